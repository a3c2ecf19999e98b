// Takes one picture in each period.
#include <periodic.h>

#include <memory>

#include "sensor.hpp"

namespace {

SAMPLING_PORT_ID_TYPE port;
Sensor sensor({{48, 12, 250}, {7, 30, 180}, {22, 41, 140}});

void take_pictures()
{
    RETURN_CODE_TYPE code;
    auto latest = std::make_unique<picture>();
    for (;;) {
        sensor.expose(*latest);
        auto message = reinterpret_cast<MESSAGE_ADDR_TYPE>(latest.get());
        WRITE_SAMPLING_MESSAGE(port, message, sizeof *latest, &code);
        PERIODIC_WAIT(&code);
    }
}

} // namespace

int main()
{
    RETURN_CODE_TYPE code;
    char name[] = "picture";
    CREATE_SAMPLING_PORT(name, sizeof(picture), SOURCE, partition_period(), &port, &code);
    assert(code == NO_ERROR);
    start_periodic("expose", take_pictures, partition_period());
    printf("ready, at %d by %d pixels\n", WIDTH, HEIGHT);
    SET_PARTITION_MODE(NORMAL, &code);
}
