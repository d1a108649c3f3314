cmake_minimum_required(VERSION 3.18)
project(hushgraph LANGUAGES CXX)

if(WIN32)
  message(FATAL_ERROR "hushgraph needs a POSIX system with GCC or Clang. On Windows, use WSL.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

# Each folder native/NAME with a module.cpp becomes the extension hushgraph._native.NAME.
file(GLOB modules CONFIGURE_DEPENDS native/*/module.cpp)
foreach(module ${modules})
  get_filename_component(folder ${module} DIRECTORY)
  get_filename_component(name ${folder} NAME)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  nanobind_add_module(${name} NOMINSIZE ${sources})
  target_include_directories(${name} PRIVATE native)
  target_link_libraries(${name} PRIVATE Threads::Threads)
  install(TARGETS ${name} LIBRARY DESTINATION hushgraph/_native)
endforeach()
