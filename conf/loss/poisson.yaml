_target_: dcdescent.losses.Poisson
