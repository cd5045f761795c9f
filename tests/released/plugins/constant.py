from competitors.command import CommandMethod


class Constant(CommandMethod):
    label = "Constant (R)"
    command = ["Rscript", "constant.R"]
    defaults = {"time_limit": 60}
    install = "apt install r-base-core"
