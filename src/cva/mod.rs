//! Trades valued after the credit valuation adjustment, and their break-even terms.
