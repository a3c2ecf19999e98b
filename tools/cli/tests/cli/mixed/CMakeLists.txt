# The program of the partition `cxx`, as a project that knows nothing of Bulkhead would build it.
cmake_minimum_required(VERSION 3.13)
project(mixed C CXX ASM)

add_compile_definitions(WIDTH=640 MODE=fast GAIN=1.5 QUIET=0)
add_library(dsp STATIC src/dsp/width.c)
set_target_properties(dsp PROPERTIES C_STANDARD 11)

add_executable(cxx.elf src/main.cpp src/banner.S)
target_include_directories(cxx.elf PRIVATE include src)
target_compile_definitions(cxx.elf PRIVATE [[LABEL="it is"]])
target_link_libraries(cxx.elf dsp)
