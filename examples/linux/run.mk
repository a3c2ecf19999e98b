# What `make run` and `make flash` need for this example.
FRAMES ?= 3000
PREPARE = tools/toolchain/setup.sh linux && examples/linux/prepare.sh
FILE = examples/linux$(if $(filter rpi4,$(TARGET_BOARD)),/rpi4.toml)
RUN_FLAGS = --serial $(if $(filter rpi4,$(BOARD)),aux,uart1)=stdio
