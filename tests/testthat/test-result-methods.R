test_that("the accessors read the table", {
  fit <- iv_ci(died ~ received | assigned, vitamin_a, c("almost_exact", "delta"))
  expect_identical(coef(fit), c(almost_exact = fit$estimate[1], delta = fit$estimate[2]))
  expect_identical(dimnames(confint(fit)), list(fit$method, c("2.5 %", "97.5 %")))
  expect_identical(confint(fit, "delta"), confint(fit, 2))
  expect_identical(unname(confint(fit)[, 1]), fit$conf.low)
  expect_identical(nobs(fit), 23682L)
  expect_named(tidy(fit, conf.int = FALSE), setdiff(names(fit), c("conf.low", "conf.high")))
  expect_input_error(confint(fit, "bloom"), "`parm` must be")
  expect_input_error(confint(fit, levl = 0.9), "`levl`")
})

for (name in c("closed_forms", "exact", "wilcoxon", "flame", "telescope")) {
  test_that(paste("another level gives the limits of a fit at that level:", name), {
    call <- estimator_calls[[name]]
    fit_at <- function(level) {
      call$level <- level
      withr::with_seed(1, quietly(eval(call, list(study = clean_study()))))
    }
    expect_equal(confint(fit_at(0.95), level = 0.8), confint(fit_at(0.8)))
    expect_equal(tidy(fit_at(0.95), conf.level = 0.8), tidy(fit_at(0.8)))
  })
}
