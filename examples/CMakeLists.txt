cmake_minimum_required(VERSION 3.16...3.31)
project(record LANGUAGES C)

if(EMGC_SOURCE_DIR)
  # Leave out what the board does not use.
  foreach(part WAVEFORM WAVELET SPECTRUM ACELP DECODER)
    set(EMGC_WITH_${part} OFF)
  endforeach()
  add_subdirectory(${EMGC_SOURCE_DIR} emgc)
else()
  find_package(emgc 1 REQUIRED)
endif()

add_executable(record record.c desktop.c)
target_link_libraries(record PRIVATE emgc::emgc)
