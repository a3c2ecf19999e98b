/* The autopilot. It holds the altitude, sends telemetry, and checks its own timing with the cycle
 * counter. Under --deterministic a cycle is an instruction. It prints nothing, since a partition's own
 * lines add a few instructions to the start of its next windows. */
#include <ARINC653.h>
#include <assert.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>

#define PERIOD_NS 20000000
#define SELECTED_ALTITUDE 1100.0f
#define PERIODS_PER_MESSAGE 10

/* As in ../flight/messages/src/lib.rs. */
typedef struct {
    float time, altitude, climb_rate, bus_voltage;
} AirData;

typedef struct {
    float time, selected_altitude, elevator;
} Command;

static SAMPLING_PORT_ID_TYPE air_data_port, command_port;
static QUEUING_PORT_ID_TYPE telemetry_port;

static uint64_t cycles(void)
{
    uint64_t count;
    __asm__ volatile("isb\n mrs %0, pmccntr_el0" : "=r"(count));
    return count;
}

/* The control law of ../flight/control.c. */
static void fly(const AirData *air)
{
    float climb_rate = 9.0f * tanhf(0.17f * (SELECTED_ALTITUDE - air->altitude) / 9.0f);
    Command command = {air->time, SELECTED_ALTITUDE, 0.016f * (climb_rate - air->climb_rate)};
    RETURN_CODE_TYPE code;
    WRITE_SAMPLING_MESSAGE(command_port, (MESSAGE_ADDR_TYPE)&command, sizeof command, &code);
}

/* With the shortest and the longest time from one release to the next, so far. */
static void send_telemetry(unsigned number, const AirData *air, uint64_t shortest, uint64_t longest)
{
    char text[100];
    int length = snprintf(text, sizeof text, "#%u, altitude %.1f m, periods of %lu to %lu cycles\n",
                          number, air->altitude, shortest, longest);
    RETURN_CODE_TYPE code;
    SEND_QUEUING_MESSAGE(telemetry_port, (MESSAGE_ADDR_TYPE)text, length, 0, &code);
}

static void hold_altitude(void)
{
    uint64_t last = 0, shortest = UINT64_MAX, longest = 0;
    for (unsigned period = 0;; period++) {
        RETURN_CODE_TYPE code;
        PERIODIC_WAIT(&code);
        uint64_t now = cycles();
        if (period > 0) {
            shortest = now - last < shortest ? now - last : shortest;
            longest = now - last > longest ? now - last : longest;
        }
        last = now;

        AirData air;
        MESSAGE_SIZE_TYPE length;
        VALIDITY_TYPE validity;
        READ_SAMPLING_MESSAGE(air_data_port, (MESSAGE_ADDR_TYPE)&air, &length, &validity, &code);
        if (code == NO_ERROR) {
            fly(&air);
            if (period % PERIODS_PER_MESSAGE == 1)
                send_telemetry(period / PERIODS_PER_MESSAGE, &air, shortest, longest);
        }
    }
}

int main(void)
{
    const SYSTEM_TIME_TYPE refresh = 25LL * PERIOD_NS;
    RETURN_CODE_TYPE code;
    CREATE_SAMPLING_PORT("air_data", sizeof(AirData), DESTINATION, refresh, &air_data_port, &code);
    assert(code == NO_ERROR);
    CREATE_SAMPLING_PORT("command", sizeof(Command), SOURCE, refresh, &command_port, &code);
    assert(code == NO_ERROR);
    CREATE_QUEUING_PORT("telemetry", 100, 256, SOURCE, FIFO, &telemetry_port, &code);
    assert(code == NO_ERROR);

    /* No deadline, since an emulator on a busy host would miss it. */
    PROCESS_ATTRIBUTE_TYPE attributes = {
        .NAME = "hold_altitude",
        .ENTRY_POINT = (SYSTEM_ADDRESS_TYPE)hold_altitude,
        .PERIOD = PERIOD_NS,
        .TIME_CAPACITY = INFINITE_TIME_VALUE,
        .DEADLINE = SOFT,
        .BASE_PRIORITY = 1,
        .STACK_SIZE = 16 * 1024,
    };
    PROCESS_ID_TYPE process;
    CREATE_PROCESS(&attributes, &process, &code);
    assert(code == NO_ERROR);
    START(process, &code);
    assert(code == NO_ERROR);
    SET_PARTITION_MODE(NORMAL, &code);
    return 0;
}
