# Times the R program that made each everyday case's maximum-likelihood answer.
# Usage: Rscript everyday.R CASE, with INLA_REFERENCE naming the folder of the data. It prints the case and its seconds.

case <- commandArgs(TRUE)[1]
d <- read.csv(file.path(Sys.getenv("INLA_REFERENCE"), case, "data.csv"), stringsAsFactors = TRUE)

# Each fit ends in its summary, as ours does.
fit <- switch(case,
  sleepstudy = function() summary(lme4::lmer(Reaction ~ Days + (Days | Subject), d)),
  quine = function() summary(MASS::glm.nb(Days ~ Eth * Sex * Age, d)),
  orange = function() summary(lme4::nlmer(circumference ~ SSlogis(age, Asym, xmid, scal) ~ Asym | Tree, d,
    start = c(Asym = 200, xmid = 725, scal = 350))),
  salamanders = function() summary(glmmTMB::glmmTMB(count ~ spp + mined + (1 | site), d,
    family = glmmTMB::truncated_nbinom2, ziformula = ~ spp + mined)),
  mcycle = function() summary(mgcv::gam(list(accel ~ s(times, k = 20), ~ s(times)), data = d, family = mgcv::gaulss())),
  wine = function() summary(ordinal::clmm(factor(rating) ~ temp + contact + (1 | judge), data = d, nAGQ = 10)),
  housing = function() summary(nnet::multinom(Sat ~ Infl + Type + Cont, d, weights = Freq, trace = FALSE, reltol = 1e-12)),
  leuk = function() summary(survival::coxph(survival::Surv(time, cens) ~ sex + age + wbc + tpi, d)),
  portpirie = function() evd::fgev(d$level),
  pcod = function() summary(glmmTMB::glmmTMB(density ~ 0 + factor(year) + depth_scaled + depth_scaled2, d,
    family = glmmTMB::tweedie()))
)

seconds <- function() {
  started <- Sys.time()
  fit()
  as.numeric(Sys.time() - started, units = "secs")
}

# The first run also loads the packages.
cat(case, min(replicate(4, seconds())), "\n")
