"""What is known of each row beside X: y, strata, covariates and clusters."""
