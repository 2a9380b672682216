//! From the bytes of a file to typed cells. It knows neither claims nor trades.
