# With PICO_SDK_PATH set: cmake -B build && cmake --build build
cmake_minimum_required(VERSION 3.13)
include($ENV{PICO_SDK_PATH}/external/pico_sdk_import.cmake)
project(txsim_serial C CXX ASM)
pico_sdk_init()

add_executable(txsim_serial pico_main.c txsim_pico.c txsim_encoder.c)
# The driver's speed is that of this optimisation, with no waiting for flash.
target_compile_options(txsim_serial PRIVATE -O2)
pico_set_binary_type(txsim_serial copy_to_ram)
target_link_libraries(txsim_serial pico_stdlib hardware_dma hardware_pio)
pico_add_extra_outputs(txsim_serial)
