# Makes reference.json, which the tests compare with. In this folder: Rscript reference.R
# soil.csv is simulated. Made with R 4.2, nlme 3.1 and gstat 2.1.
suppressMessages({library(nlme); library(gstat); library(sp)})
all <- read.csv("soil.csv")
d <- all[!is.na(all$clay), ]
at <- data.frame(x = c(10, 50, 83.5), y = c(20, 55, 91))
model <- vgm(4, "Sph", 40, 1)
out <- list()

fit <- gls(clay ~ x, d, corExp(c(15, 0.2), ~ x + y, nugget = TRUE))
out$reml <- c(-2 * logLik(fit), fit$sigma^2, coef(fit$modelStruct$corStruct, FALSE))
poppy <- read.csv("../poppy.csv")
poppy$all <- 1
fit <- lme(yield ~ 0 + treatment, poppy, list(all = pdBlocked(list(
  pdIdent(~ 0 + factor(row)), pdIdent(~ 0 + factor(block))))))
out$crossed <- c(-2 * logLik(fit), fit$sigma^2, fixef(fit)[1], sqrt(vcov(fit)[1, 1]))

v <- variogram(clay ~ 1, ~ x + y, d, width = 8, cutoff = 56)
out$variogram <- c(v$np, v$dist, v$gamma)
m <- fit.variogram(v, model)
out$fitted <- c(m$psill, m$range[2])
v <- variogram(clay ~ x, ~ x + y, d, width = 14, cutoff = 56, alpha = 60, tol.hor = 30)
out$cone <- c(v$np, v$gamma)

both <- function(k) c(k[[3]], k[[4]])
out$universal <- both(krige(clay ~ x + y, ~ x + y, d, at, model, debug.level = 0))
out$block <- both(krige(clay ~ 1, ~ x + y, d, at, model, block = c(6, 12), debug.level = 0))
out$nearby <- both(krige(clay ~ 1, ~ x + y, d, at, model, nmax = 8, maxdist = 20, debug.level = 0))
out$anisotropic <- both(krige(clay ~ 1, ~ x + y, d, at, vgm(4, "Exp", 30, 1, anis = c(70, 0.4)), debug.level = 0))
for (nmax in c(Inf, 10)) {
  z <- krige.cv(clay ~ 1, ~ x + y, d, model, nmax = nmax, verbose = FALSE)$zscore
  out[[paste0("validation", nmax)]] <- c(mean(z), mean(z^2))
}

sills <- list(matrix(c(4, 3, -1, 3, 5, -1, -1, -1, 2), 3), matrix(c(1, .2, 0, .2, .5, 0, 0, 0, .4), 3))
ids <- c("clay", "conductivity", "ph")
for (nmax in c(Inf, 6)) {
  g <- NULL
  for (i in 1:3) g <- gstat(g, ids[i], reformulate("1", ids[i]), ~ x + y, if (i == 1) d else all, nmax = nmax)
  for (i in 1:3) for (j in i:3)
    g <- gstat(g, unique(ids[c(i, j)]), model = vgm(sills[[1]][i, j], "Sph", 40, sills[[2]][i, j]), nmax = nmax)
  out[[paste0("cokriging", nmax)]] <- both(predict(g, at, debug.level = 0))
}

lines <- sprintf('  "%s": [%s]', names(out), sapply(out, function(x) toString(signif(x, 10))))
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "reference.json")
