/* Aims its device at one thing after another. Each attempt ends in a restart, so a region counts them. */
#include "edu.h"

#define TEXT "copied by the device"

struct notes {
    uint64_t step;
};

/* The test fills this region. */
struct targets {
    uint64_t count, addresses[];
};

static struct edu edu;
static char *buffer;

static void copy(uint64_t from, uint64_t to)
{
    volatile uint32_t *registers = edu.device.registers;
    for (int flags = 0; flags <= TO_MEMORY; flags += TO_MEMORY) {
        start_transfer(&edu, flags ? to : from, 32, flags | THEN_INTERRUPT);
        while (registers[INTERRUPT_STATUS] == 0)
            require(bulkhead_wait_for_interrupt(&edu.device, 0, 500 * MS) == NO_ERROR);
        registers[ACKNOWLEDGE] = registers[INTERRUPT_STATUS];
    }
}

static void set_mode(OPERATING_MODE_TYPE mode)
{
    RETURN_CODE_TYPE code;
    SET_PARTITION_MODE(mode, &code);
}

static void use_properly(const struct targets *targets, struct notes *notes)
{
    uint64_t address;
    bulkhead_pcie_device other;
    printf("id %08x, BAR %08x\n", edu.pcie.configuration[0], edu.pcie.configuration[4]);
    require(edu.pcie.bars[0].size == 1 << 20 && edu.pcie.bars[1].registers == NULL);
    require(bulkhead_find_pcie_device("spare", &other) == INVALID_CONFIG);
    require(bulkhead_bus_address(&edu.pcie, notes, 1, &address) == INVALID_PARAM);
    require(bulkhead_bus_address(&edu.pcie, buffer + 8190, 3, &address) == INVALID_PARAM);
    copy(bus_address(&edu, targets), bus_address(&edu, buffer));
    require(memcmp(buffer, targets, 32) == 0);
    strcpy(buffer, TEXT);
    copy(bus_address(&edu, buffer), bus_address(&edu, buffer + 4090));
    printf("%s\n", buffer + 4090);
}

int main(void)
{
    edu = find_edu("edu");
    buffer = find_region("buffer");
    struct notes *notes = find_region("notes");
    const struct targets *targets = find_region("targets");
    volatile uint32_t *configuration = (volatile uint32_t *)edu.pcie.configuration;
    const uint32_t bus_master = 4;
    require((configuration[1] & bus_master) == 0);

    uint64_t step = notes->step++;
    if (step != targets->count + 4)
        require(bulkhead_enable_dma(&edu.pcie) == NO_ERROR && configuration[1] & bus_master);
    if (step < targets->count) {
        start_transfer(&edu, targets->addresses[step], 4096, TO_MEMORY);
    } else switch (step - targets->count) {
    case 0:
        use_properly(targets, notes);
        start_transfer(&edu, targets->addresses[0], 32, 0);
        break;
    case 1:
        start_transfer(&edu, bus_address(&edu, buffer), 32, TO_MEMORY);
        await_transfer();
        printf("the stray read %s\n", strstr(buffer, "secret") ? "succeeded" : "gave nothing");
        configuration[4] = 0x12000000;
        break;
    case 2:
        printf("%x\n", configuration[8 * 4096 / 4]);
        break;
    case 3:
        strcpy(buffer, "untouched");
        start_transfer(&edu, bus_address(&edu, buffer), 32, TO_MEMORY);
        set_mode(COLD_START);
        break;
    case 4:
        await_transfer();
        printf("after a restart: %s, BAR %08x\n", buffer, configuration[4]);
        require(bulkhead_enable_dma(&edu.pcie) == NO_ERROR);
        start_transfer(&edu, bus_address(&edu, buffer), 32, TO_MEMORY);
        set_mode(IDLE);
    }
    await_transfer();
    await_transfer();
    printf("step %d was no fault\n", (int)step);
    set_mode(COLD_START);
}
