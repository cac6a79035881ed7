_target_: dcdescent.penalties.MCP
lam: null
theta: 3.0 # the penalty is flat beyond theta * lam
