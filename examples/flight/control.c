/* The autopilot. One process holds the altitude, and a slower one watches the electrical power. */
#include <ARINC653.h>
#include <assert.h>
#include <math.h>
#include <stdbool.h>
#include <string.h>

#define MILLISECONDS 1000000LL

#define SELECTED_ALTITUDE 1100.0f
/* The climb rate to ask for, for each metre of error, and the most to ask for. */
#define ALTITUDE_GAIN 0.17f
#define STEEPEST_CLIMB 9.0f
/* The elevator angle for each metre per second that the climb rate is off. */
#define CLIMB_GAIN 0.016f
#define LOWEST_GENERATOR_VOLTAGE 26.0f

/* As in messages/src/lib.rs. */
typedef struct {
    float time, altitude, climb_rate, bus_voltage;
} AirData;

typedef struct {
    float time, selected_altitude, elevator;
} Command;

static SAMPLING_PORT_ID_TYPE air_data_port, command_port;
static QUEUING_PORT_ID_TYPE notice_port;

static bool read_air_data(AirData *air)
{
    MESSAGE_SIZE_TYPE length;
    VALIDITY_TYPE validity;
    RETURN_CODE_TYPE code;
    READ_SAMPLING_MESSAGE(air_data_port, (MESSAGE_ADDR_TYPE)air, &length, &validity, &code);
    return code == NO_ERROR && validity == VALID && length == sizeof *air;
}

static void notify(const char *text)
{
    RETURN_CODE_TYPE code;
    SEND_QUEUING_MESSAGE(notice_port, text, (MESSAGE_SIZE_TYPE)strlen(text), 0, &code);
    assert(code == NO_ERROR);
}

/* The outer loop turns the altitude's error into a climb rate, which the inner loop flies. */
static float elevator_for(const AirData *air)
{
    float error = SELECTED_ALTITUDE - air->altitude;
    float climb_rate = STEEPEST_CLIMB * tanhf(ALTITUDE_GAIN * error / STEEPEST_CLIMB);
    return CLIMB_GAIN * (climb_rate - air->climb_rate);
}

static void hold_altitude(void)
{
    RETURN_CODE_TYPE code;
    for (;; PERIODIC_WAIT(&code)) {
        AirData air;
        if (!read_air_data(&air))
            continue;
        Command command = {air.time, SELECTED_ALTITUDE, elevator_for(&air)};
        WRITE_SAMPLING_MESSAGE(command_port, (MESSAGE_ADDR_TYPE)&command, sizeof command, &code);
    }
}

static void watch_power(void)
{
    RETURN_CODE_TYPE code;
    AirData air;
    while (!read_air_data(&air) || air.bus_voltage >= LOWEST_GENERATOR_VOLTAGE)
        PERIODIC_WAIT(&code);

    notify("generator lost in a storm");
    SCHEDULE_ID_TYPE degraded;
    GET_MODULE_SCHEDULE_ID("degraded", &degraded, &code);
    assert(code == NO_ERROR);
    SET_MODULE_SCHEDULE(degraded, &code);
    assert(code == NO_ERROR);

    SCHEDULE_STATUS_TYPE status;
    do {
        PERIODIC_WAIT(&code);
        GET_MODULE_SCHEDULE_STATUS(&status, &code);
    } while (status.CURRENT_SCHEDULE != degraded);
    notify("now on the degraded schedule, with one core");
    STOP_SELF();
}

/* No deadlines, since an emulator on a busy host would miss them. */
static void start(const char *name, void (*entry)(void), SYSTEM_TIME_TYPE period,
                  PRIORITY_TYPE priority)
{
    PROCESS_ATTRIBUTE_TYPE attributes = {
        .ENTRY_POINT = (SYSTEM_ADDRESS_TYPE)entry,
        .PERIOD = period,
        .TIME_CAPACITY = INFINITE_TIME_VALUE,
        .DEADLINE = SOFT,
        .BASE_PRIORITY = priority,
        .STACK_SIZE = 16 * 1024,
    };
    strcpy(attributes.NAME, name);
    PROCESS_ID_TYPE process;
    RETURN_CODE_TYPE code;
    CREATE_PROCESS(&attributes, &process, &code);
    assert(code == NO_ERROR);
    START(process, &code);
    assert(code == NO_ERROR);
}

int main(void)
{
    const SYSTEM_TIME_TYPE refresh = 500 * MILLISECONDS;
    RETURN_CODE_TYPE code;
    CREATE_SAMPLING_PORT("air_data", sizeof(AirData), DESTINATION, refresh, &air_data_port, &code);
    assert(code == NO_ERROR);
    CREATE_SAMPLING_PORT("command", sizeof(Command), SOURCE, refresh, &command_port, &code);
    assert(code == NO_ERROR);
    CREATE_QUEUING_PORT("notices", 80, 8, SOURCE, FIFO, &notice_port, &code);
    assert(code == NO_ERROR);

    start("hold_altitude", hold_altitude, 20 * MILLISECONDS, 2);
    start("watch_power", watch_power, 40 * MILLISECONDS, 1);
    notify("engaged, to climb to 1100 m and hold it");
    SET_PARTITION_MODE(NORMAL, &code);
    return 0;
}
