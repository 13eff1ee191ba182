test_that("plots show the result's numbers", {
  skip_if_not_installed("ggplot2")
  withr::local_seed(1)
  study <- three_periods(900)
  for (formula in study_formulas[2:3]) {
    fit <- quiet_telescope(formula, study)
    expect_equal(ggplot2::layer_data(plot(fit), 2)$xmin, fit$conf.low)
    table <- balance(fit)
    expect_setequal(ggplot2::layer_data(plot(fit, "balance"), 3)$x, unlist(table[3:4]))
    bars <- ggplot2::layer_data(plot(fit, "matches"), 1)
    expect_equal(sum(bars$count), 900 * glance(fit)$periods)
    all <- quietly(direct_effect(formula, study))
    points <- ggplot2::layer_data(plot(all), 2)
    expect_setequal(points$x, all$estimate)
    expect_equal(as.vector(table(points$PANEL)), rep(5, nrow(fit)))
  }
  expect_input_error(plot(fit, "weights"), "`type`")
})
