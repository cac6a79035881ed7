# Serves glmnet's runs, as __main__.py does the Python libraries'. glmnet standardises for itself.

if (!suppressMessages(require(glmnet, quietly = TRUE))) quit()
options(warn = -1)

read_npy <- function(folder, name) {
  file <- file(file.path(folder, paste0(name, ".npy")), "rb")
  on.exit(close(file))
  readBin(file, "raw", 8)
  header <- readChar(file, readBin(file, "integer", size = 2))
  shape <- as.integer(strsplit(sub(".*\\((.*)\\).*", "\\1", header), ",")[[1]])
  size <- as.integer(sub(".*'[<|][fi](.)'.*", "\\1", header))
  values <- readBin(file, if (grepl("'<f", header)) "double" else "integer", prod(shape), size)
  if (length(shape) == 2) matrix(as.double(values), shape[1]) else values
}

read_task <- function(folder) {
  part <- function(name) read_npy(folder, name)
  y <- part("y")
  if (file.exists(file.path(folder, "X.npy"))) {
    x <- part("X")
  } else {
    starts <- part("indptr")
    shape <- c(NROW(y), length(starts) - 1L)
    x <- sparseMatrix(part("indices"), p = starts, x = part("data"), dims = shape, index1 = FALSE)
  }
  list(folder = folder, x = x, y = y, lambda = part("lams"), folds = part("folds") + 1)
}

# Power 1.5, as in task.py.
tweedie <- quasi(link = "log", variance = list(
  name = "mu^1.5",
  varfun = function(mu) mu^1.5,
  validmu = function(mu) all(is.finite(mu) & mu > 0),
  dev.resids = function(y, mu, wt) 4 * wt * (sqrt(y) - sqrt(mu))^2 / sqrt(mu),
  initialize = expression({ n <- rep.int(1, nobs); mustart <- y + 0.1 * (y == 0) })
))

prepare <- function(task, job, loss, form, tol) {
  y <- task$y
  family <- switch(loss,
    squared = if (is.matrix(y)) "mgaussian" else "gaussian",
    logistic = "binomial", gamma = Gamma(link = "log"), tweedie = tweedie,
    negative_binomial = MASS::negative.binomial(2), loss  # it is told the true dispersion
  )
  if (loss == "cox" && ncol(y) == 3) y <- survival::Surv(y[, 3], y[, 1], y[, 2])
  else if (loss == "cox") colnames(y) <- c("time", "status")
  alpha <- if (grepl("l2_ratio=", form)) 1 - as.double(sub(".*=", "", form)) else 1
  limits <- if (form == "bounds") c(-0.1, 0.3) else c(-Inf, Inf)  # as in task.py
  glmnet.control(factory = TRUE)
  # Otherwise its path ends with one feature, as soon as that meets its bound.
  if (form == "bounds") glmnet.control(fdev = 0)
  if (job == "default") return(function() {
    set.seed(1)
    fit <- cv.glmnet(task$x, y, family = family, nfolds = 5, alpha = alpha,
      lower.limits = limits[1], upper.limits = limits[2]
    )
    list(chosen = fit$index["min", 1], path = fit$glmnet.fit)
  })
  glmnet.control(fdev = 0, devmax = 1)  # keeps the whole path
  if (tol > 0 && is.list(family)) glmnet.control(epsnr = min(1e-6, 10 * tol), mxitnr = 1000)
  fit <- if (job == "search") function(...) cv.glmnet(..., foldid = task$folds) else glmnet
  function() {
    fit(task$x, y,
      family = family, lambda = task$lambda, thresh = if (tol > 0) tol else 1e-7, maxit = 1e7,
      type.gaussian = if (form == "covariance") form else "naive",
      type.logistic = if (form == "modified.Newton") form else "Newton",
      type.multinomial = "grouped"
    )
  }
}

# In the order of a C array (steps, outputs, 1 + d).
answer <- function(fit) {
  if (inherits(fit, "cv.glmnet")) return(fit$cvm / 2)  # it reports deviances
  if (!is.null(fit$chosen)) return(answer(fit$path)[, fit$chosen])
  beta <- if (is.list(fit$beta)) fit$beta else list(fit$beta)
  a0 <- matrix(if (is.null(fit$a0)) 0 else fit$a0, length(beta), length(fit$lambda))
  do.call(rbind, lapply(seq_along(beta), function(k) rbind(a0[k, ], as.matrix(beta[[k]]))))
}

say <- function(reply) {
  cat(reply, "\n", sep = "")
  flush(stdout())
}

clocks <- list(cpu = function() sum(proc.time()[1:2]), wall = function() as.double(Sys.time()))
requests <- file("stdin", "r")
task <- list(folder = "")
say("ready")
while (length(line <- readLines(requests, 1))) {
  request <- strsplit(line, "\t")[[1]]
  tryCatch({
    if (task$folder != request[1]) task <- read_task(request[1])
    work <- prepare(task, request[2], request[3], request[4], as.double(request[5]))
    clock <- clocks[[request[7]]]
    gc()
    say("started")
    started <- clock()
    fit <- work()
    seconds <- clock() - started
    say("stopped")
    writeBin(as.double(answer(fit)), file.path(task$folder, "answer"))
    say(seconds)
  }, error = function(error) say(gsub("\n", " ", conditionMessage(error))))
}
