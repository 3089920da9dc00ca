cmake_minimum_required(VERSION 3.16)
project(masses CXX)
set(CMAKE_CXX_STANDARD 17)

set(MMC "${CMAKE_SOURCE_DIR}/mmc" CACHE PATH "The folder that mmc-fast export wrote")
add_executable(masses masses.cpp "${MMC}/mmc_fast.o" "${MMC}/higgs.o")
target_include_directories(masses PRIVATE "${MMC}")
