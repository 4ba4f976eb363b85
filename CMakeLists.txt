cmake_minimum_required(VERSION 3.18)
project(deconvcli LANGUAGES CXX)

option(DECONVCLI_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR WIN32)
  message(FATAL_ERROR "The core needs the vector types of GCC or Clang, and POSIX threads.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
if(DECONVCLI_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -g1 -O1)
  add_link_options(-fsanitize=address,undefined)
endif()

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

nanobind_add_module(_core NOMINSIZE core/module.cpp core/team.cpp)
target_link_libraries(_core PRIVATE Threads::Threads)

# The same kernels once for each instruction set; the module picks among them when it is loaded.
function(add_kernels name bytes)
  add_library(${name} OBJECT core/kernels.cpp)
  target_compile_definitions(${name} PRIVATE INSTRUCTION_SET=${name} VECTOR_BYTES=${bytes})
  target_compile_options(${name} PRIVATE -ffp-contract=fast ${ARGN})
  target_link_libraries(_core PRIVATE ${name})
endfunction()

add_kernels(baseline 16)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|amd64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  add_kernels(avx2 32 -mavx2 -mfma)
  add_kernels(avx512 64 -mavx512f -mavx512dq -mfma)
  target_compile_definitions(_core PRIVATE WITH_AVX)
endif()

install(TARGETS _core LIBRARY DESTINATION deconvcli/operators)
