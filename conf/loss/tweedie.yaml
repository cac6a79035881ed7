_target_: dcdescent.losses.Tweedie
power: 1.5 # the variance is the mean to this power
