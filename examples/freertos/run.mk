# What `make run` and `make flash` need for this example.
PREPARE = $(MAKE) --silent --directory examples/freertos BOARD=$(TARGET_BOARD)
