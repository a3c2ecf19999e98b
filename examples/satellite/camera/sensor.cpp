#include "sensor.hpp"

#include <algorithm>

namespace {
constexpr uint8_t dark_level = 16;
}

void Sensor::expose(picture &result)
{
    result.header = {++exposures_, WIDTH, HEIGHT};
    std::fill(std::begin(result.pixels), std::end(result.pixels), dark_level);
    for (const Star &star : sky_) {
        uint8_t &pixel = result.pixels[star.row * WIDTH + (star.column + exposures_) % WIDTH];
        pixel = star.brightness - std::min<uint32_t>(dimming_, star.brightness);
    }
}
