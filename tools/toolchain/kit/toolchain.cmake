# Builds for a Bulkhead partition: cmake -B build -DCMAKE_TOOLCHAIN_FILE=KIT/toolchain.cmake
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR aarch64)

set(CMAKE_C_COMPILER "${CMAKE_CURRENT_LIST_DIR}/bin/bulkhead-cc")
set(CMAKE_CXX_COMPILER "${CMAKE_CURRENT_LIST_DIR}/bin/bulkhead-c++")
set(CMAKE_ASM_COMPILER "${CMAKE_C_COMPILER}")
foreach(tool ar nm objcopy objdump ranlib strip)
    string(TOUPPER ${tool} name)
    find_program(CMAKE_${name} aarch64-linux-gnu-${tool})
endforeach()

# The host's headers and libraries are of no use to a partition.
list(APPEND CMAKE_FIND_ROOT_PATH "${CMAKE_CURRENT_LIST_DIR}")
set(CMAKE_FIND_ROOT_PATH_MODE_PROGRAM NEVER)
set(CMAKE_FIND_ROOT_PATH_MODE_LIBRARY ONLY)
set(CMAKE_FIND_ROOT_PATH_MODE_INCLUDE ONLY)
set(CMAKE_FIND_ROOT_PATH_MODE_PACKAGE ONLY)
