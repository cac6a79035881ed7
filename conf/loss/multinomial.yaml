_target_: dcdescent.losses.Multinomial
