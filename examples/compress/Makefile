# Everything that this fetches or builds goes into target/.
BULKHEAD ?= bulkhead
KIT ?= target/kit

CC = $(KIT)/bin/bulkhead-cc
AR = aarch64-linux-gnu-ar
CFLAGS = -O2 -g

ZLIB = target/vendor/libz-sys/src/zlib
ZLIB_PARTS = adler32 compress crc32 deflate inffast inflate inftrees trees uncompr zutil

target/recorder.elf: recorder.c target/libz.a
	$(CC) $(CFLAGS) -Wall -I$(ZLIB) $^ -o $@

target/libz.a: $(ZLIB_PARTS:%=target/%.o)
	$(AR) rcs $@ $^

target/%.o: target/fetched $(CC)
	$(CC) $(CFLAGS) -c $(ZLIB)/$*.c -o $@

$(CC):
	"$(BULKHEAD)" sdk $(KIT)

# The libz-sys crate carries zlib's sources, and Cargo is at hand to fetch it and check its digest.
target/fetched:
	mkdir -p target/fetch/src && touch target/fetch/src/lib.rs
	echo 'package = { name = "fetch", edition = "2024" }' >target/fetch/Cargo.toml
	echo 'dependencies.libz-sys = "=1.1.33"' >>target/fetch/Cargo.toml
	echo 'workspace = {}' >>target/fetch/Cargo.toml
	cargo vendor --quiet --respect-source-config --manifest-path target/fetch/Cargo.toml target/vendor
	touch $@
