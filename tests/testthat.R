library(testthat)
library(almostexact)

test_check("almostexact")
