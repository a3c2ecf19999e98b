// Stands in for an image sensor that looks at the sky while the satellite turns.
#pragma once

#include <picture.h>

#include <vector>

struct Star {
    unsigned column, row;
    uint8_t brightness;
};

class Sensor {
public:
    explicit Sensor(std::vector<Star> sky) : sky_(std::move(sky)) {}

    // The stars drift by one pixel from each picture to the next.
    void expose(picture &result);

    void dim(uint32_t amount) { dimming_ = amount; }

private:
    std::vector<Star> sky_;
    uint32_t exposures_ = 0, dimming_ = 0;
};
