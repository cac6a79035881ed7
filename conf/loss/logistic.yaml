_target_: dcdescent.losses.Logistic
