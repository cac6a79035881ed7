_target_: dcdescent.losses.Squared
