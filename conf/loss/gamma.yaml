_target_: dcdescent.losses.Tweedie
power: 2.0 # the variance is the square of the mean
