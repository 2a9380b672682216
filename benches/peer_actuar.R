# Times R's actuar on one job and prints the median seconds, then the answers, one to a line.
suppressPackageStartupMessages(library(actuar))

erlang <- function() {
  psi <- ruin(
    claims = "Erlang", par.claims = list(shape = 10, rate = 10),
    wait = "exponential", par.wait = list(rate = 1), premium.rate = 1.2
  )
  psi(seq(0, 50, length.out = 1000))
}

# Ruin is the tail of a geometric sum of ladder heights, which are Pareto with one less in the shape.
pareto <- function() {
  step <- 0.01
  height <- function(x) ppareto(x, 4, 4)
  heights <- discretize(height, from = 0, to = 50 + 2 * step, step = step, method = "rounding")
  total <- suppressWarnings(aggregateDist(
    "recursive",
    model.freq = "geometric", model.sev = heights, prob = 0.2 / 1.2, x.scale = step, maxit = 50 / step + 1
  ))
  capitals <- seq(0.5, 50, by = 0.5)
  # A rounded sum steps at each node, and the true curve passes through the middle of the step.
  1 - (total(capitals - step / 2) + total(capitals + step / 2)) / 2
}

# A year's total of Poisson(100) lognormal(0, 2) losses, up to just past its 99.9% quantile.
panjer <- function(step) {
  size <- function(x) plnorm(x, 0, 2)
  limited <- function(x) levlnorm(x, 0, 2)
  sizes <- discretize(size, from = 0, to = 5900, step = step, method = "unbiased", lev = limited)
  suppressWarnings(aggregateDist(
    "recursive",
    model.freq = "poisson", model.sev = sizes, lambda = 100, x.scale = step, maxit = 5870 / step
  ))
}

# Its own quantile is a node, so the step must be as fine as the accuracy.
on_node <- function() unname(quantile(panjer(0.1), 0.999))

interpolated <- function() {
  total <- panjer(2)
  nodes <- tail(knots(total), 100)
  approx(total(nodes), nodes + 1, 0.999)$y
}

job <- get(commandArgs(trailingOnly = TRUE)[1])
first <- system.time(answers <- job())[["elapsed"]]
seconds <- replicate(if (first > 1) 1 else 15, {
  start <- Sys.time()
  job()
  as.numeric(Sys.time() - start, units = "secs")
})
writeLines(format(c(median(seconds), answers), digits = 17))
