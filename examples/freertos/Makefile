# Everything that this fetches or builds goes into target/. A guest has its board's version of the GIC.
BOARD ?= virt
GIC = $(if $(findstring gicv3,$(BOARD)),3,2)
OUT ?= target

KERNEL = target/vendor/freertos-next/FreeRTOS-Kernel
PORT = $(KERNEL)/portable/GCC/ARM_AARCH64$(if $(filter 3,$(GIC)),_SRE)
PARTS = tasks.c queue.c list.c portable/MemMang/heap_4.c

CC = aarch64-linux-gnu-gcc
CFLAGS = --specs=picolibc.specs -O2 -g -Wno-cpp -DGUEST -DGIC_VERSION=$(GIC) -mno-outline-atomics -fno-pie \
	-fno-stack-protector -U_FORTIFY_SOURCE -I. -iquote ../../sdk/c/include -I$(KERNEL)/include -I$(PORT)
LDFLAGS = -static -no-pie -nostartfiles -T link.ld -Wl,--build-id=none,--no-warn-rwx-segments

all: target/freertos-gicv$(GIC).elf
	mkdir -p "$(OUT)" && cp $< "$(OUT)/freertos.elf"

target/freertos-gicv$(GIC).elf: start.S board.c main.c FreeRTOSConfig.h link.ld target/fetched
	$(CC) $(CFLAGS) $(LDFLAGS) $(filter %.c %.S,$^) $(PARTS:%=$(KERNEL)/%) $(PORT)/port.c $(PORT)/portASM.S -o $@

# The freertos-next crate carries FreeRTOS 11.2.0, and Cargo is at hand to fetch it and check its digest.
target/fetched:
	mkdir -p target/fetch/src && touch target/fetch/src/lib.rs
	echo 'package = { name = "fetch", edition = "2024" }' >target/fetch/Cargo.toml
	echo 'dependencies.freertos-next = "=0.12.0"' >>target/fetch/Cargo.toml
	echo 'workspace = {}' >>target/fetch/Cargo.toml
	cargo vendor --quiet --respect-source-config --manifest-path target/fetch/Cargo.toml target/vendor
	touch $@

.PHONY: all
