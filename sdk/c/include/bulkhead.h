/* What Bulkhead offers beyond ARINC 653. */
#ifndef BULKHEAD_H
#define BULKHEAD_H

#include <ARINC653.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    volatile void *registers;
    size_t size;
    /* The partition's interrupts are numbered from 0, device after device. Devices that share a
     * line share its number. */
    unsigned first_interrupt;
    unsigned interrupts;
} bulkhead_device;

/* INVALID_CONFIG unless `devices = [...]` grants the partition a device of that name. */
RETURN_CODE_TYPE bulkhead_find_device(const char *name, bulkhead_device *device);

/* Waits for the device's interrupt number `interrupt`, counted from 0, as a process waits for a
 * semaphore. main may wait too. The interrupt then stays masked until the next wait, so clear its
 * cause in the device before that. */
RETURN_CODE_TYPE bulkhead_wait_for_interrupt(const bulkhead_device *device, unsigned interrupt,
                                             SYSTEM_TIME_TYPE time_out);

/* The board's second UART. One process at a time may read it, and one may write it. */
typedef struct {
    size_t number;
} bulkhead_serial;

/* Sets the UART to 115,200 baud, 8 data bits, no parity and one stop bit. INVALID_CONFIG unless
 * `devices = [...]` grants the partition a UART of that name. */
RETURN_CODE_TYPE bulkhead_open_serial(const char *name, bulkhead_serial *serial);

/* Waits for one byte, and then takes those that have arrived, up to `size`. With none in time it
 * gives TIMED_OUT, or NOT_AVAILABLE if `time_out` is 0. */
RETURN_CODE_TYPE bulkhead_read_serial(const bulkhead_serial *serial, void *bytes, size_t size,
                                      size_t *count, SYSTEM_TIME_TYPE time_out);

/* Sends all the bytes, unless time runs out first. If it then sent none, it fails as a read does. */
RETURN_CODE_TYPE bulkhead_write_serial(const bulkhead_serial *serial, const void *bytes, size_t size,
                                       size_t *count, SYSTEM_TIME_TYPE time_out);

/* Memory that a [[region]] shares between partitions, and that no restart clears. */
typedef struct {
    void *address;
    size_t size;
    int writable;
} bulkhead_region;

/* INVALID_CONFIG unless the partition is a reader or a writer of a region of that name. */
RETURN_CODE_TYPE bulkhead_find_region(const char *name, bulkhead_region *region);

/* What a supervisor can see of a partition. */
typedef struct {
    OPERATING_MODE_TYPE mode;
    /* Since boot, whatever caused them. */
    unsigned restarts;
    /* How many errors have reached the health monitor since boot, up to 65,535. */
    unsigned faults;
    /* The latest of those, unless `faults` is 0. A restart does not clear it. */
    ERROR_CODE_TYPE last_fault;
    /* The partition has yet to obey the caller's last order, and `mode` is the one that was ordered. */
    int order_is_waiting;
} bulkhead_partition_state;

/* INVALID_CONFIG unless `supervises = [...]` gives the caller a partition of that name. */
RETURN_CODE_TYPE bulkhead_get_state_of(const char *partition, bulkhead_partition_state *state);

/* Orders a partition to enter IDLE, COLD_START or WARM_START, which it does in its own window.
 * INVALID_CONFIG as above, and INVALID_PARAM for any other mode. */
RETURN_CODE_TYPE bulkhead_set_mode_of(const char *partition, OPERATING_MODE_TYPE mode);

/* The registers that one of a PCIe device's base address registers locates. */
typedef struct {
    volatile void *registers;
    size_t size;
} bulkhead_bar;

/* A PCIe device, which can do DMA. For its interrupt, also look it up as a bulkhead_device. */
typedef struct {
    /* Its 4 KiB of configuration space. */
    const volatile uint32_t *configuration;
    /* By number. One that `bars` leaves out is null. */
    bulkhead_bar bars[6];
    unsigned number;
} bulkhead_pcie_device;

/* INVALID_CONFIG unless the partition owns a PCIe device of that name. */
RETURN_CODE_TYPE bulkhead_find_pcie_device(const char *name, bulkhead_pcie_device *device);

/* The address at which the device reaches these bytes. INVALID_PARAM unless they all lie in one
 * region that it `writes` or `reads`. */
RETURN_CODE_TYPE bulkhead_bus_address(const bulkhead_pcie_device *device, const volatile void *bytes,
                                      size_t length, uint64_t *address);

/* Lets the device transfer, until the partition next stops or restarts. Reset the device first,
 * since it keeps whatever an earlier run told it to do. INVALID_MODE on any virtual CPU but 0. */
RETURN_CODE_TYPE bulkhead_enable_dma(const bulkhead_pcie_device *device);

/* Sleeps until GET_TIME gives at least `time`. Unlike TIMED_WAIT, it also works in main.
 * INVALID_MODE for the error handler or a mutex's owner. */
RETURN_CODE_TYPE bulkhead_sleep_until(SYSTEM_TIME_TYPE time);

/* Sleeps likewise until the next window of the caller's virtual CPU. */
RETURN_CODE_TYPE bulkhead_wait_for_next_window(void);

/* How many bytes of the heap are not in use. They need not be in one piece. */
size_t bulkhead_free_memory(void);

/* Makes the heap a first-fit list in place of TLSF. Blocks take less room, but an allocation takes
 * longer the more holes there are. INVALID_MODE if the program has already allocated from TLSF. */
RETURN_CODE_TYPE bulkhead_use_first_fit_heap(void);

#ifdef __cplusplus
}
#endif

#endif
