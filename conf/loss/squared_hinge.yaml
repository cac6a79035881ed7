_target_: dcdescent.losses.SquaredHinge
