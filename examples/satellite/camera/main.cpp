// Takes one picture in each period, obeys the supervisor's orders, and keeps a log.
#include <camera.h>
#include <periodic.h>

#include <memory>

#include "sensor.hpp"

namespace {

SAMPLING_PORT_ID_TYPE pictures, heartbeat;
QUEUING_PORT_ID_TYPE orders;
LOGBOOK_ID_TYPE logbook;
Sensor sensor({{480, 120, 250}, {70, 300, 180}, {220, 410, 140}});

void note(const char *what, unsigned long number)
{
    RETURN_CODE_TYPE code;
    char entry[LOG_ENTRY_SIZE];
    snprintf(entry, sizeof entry, "%s %lu", what, number);
    WRITE_LOGBOOK(logbook, reinterpret_cast<MESSAGE_ADDR_TYPE>(entry), strlen(entry), &code);
}

void obey_orders(uint32_t next_picture)
{
    for (;;) {
        RETURN_CODE_TYPE code;
        MESSAGE_SIZE_TYPE length;
        order next;
        RECEIVE_QUEUING_MESSAGE(orders, 0, reinterpret_cast<MESSAGE_ADDR_TYPE>(&next), &length, &code);
        if (length != sizeof next)
            return;
        if (next.verb == ORDER_DIM) {
            note("dimmed by", next.amount);
            sensor.dim(next.amount);
            continue;
        }
        // This stands in for a sensor that never answers.
        note("waiting for the sensor, for picture", next_picture);
        for (volatile bool is_ready = false; !is_ready;) {
        }
    }
}

void take_pictures()
{
    auto latest = std::make_unique<picture>();
    for (RETURN_CODE_TYPE code;; PERIODIC_WAIT(&code)) {
        obey_orders(latest->header.number + 1);
        sensor.expose(*latest);
        auto message = reinterpret_cast<MESSAGE_ADDR_TYPE>(latest.get());
        WRITE_SAMPLING_MESSAGE(pictures, message, sizeof *latest, &code);
        WRITE_SAMPLING_MESSAGE(heartbeat, message, sizeof latest->header, &code);
    }
}

} // namespace

int main()
{
    RETURN_CODE_TYPE code;
    char picture_name[] = "picture", heartbeat_name[] = "heartbeat", orders_name[] = "orders";
    CREATE_SAMPLING_PORT(picture_name, sizeof(picture), SOURCE, partition_period(), &pictures, &code);
    assert(code == NO_ERROR);
    CREATE_SAMPLING_PORT(heartbeat_name, sizeof(header), SOURCE, partition_period(), &heartbeat, &code);
    assert(code == NO_ERROR);
    CREATE_QUEUING_PORT(orders_name, sizeof(order), QUEUED_ORDERS, DESTINATION, FIFO, &orders, &code);
    assert(code == NO_ERROR);

    SYSTEM_TIME_TYPE now;
    GET_TIME(&now, &code);
    logbook = open_camera_log();
    note("started in frame", now / partition_period());

    // With no deadline, only the supervisor can notice that it hangs.
    start_periodic("expose", take_pictures, INFINITE_TIME_VALUE);
    printf("ready, at %d by %d pixels\n", WIDTH, HEIGHT);
    SET_PARTITION_MODE(NORMAL, &code);
}
