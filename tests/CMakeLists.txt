# What is here is optional: framefs builds and installs without the test libraries.
find_package(GTest)
find_package(benchmark QUIET)

file(GLOB fixture_sources CONFIGURE_DEPENDS fixtures/*.cc)
add_library(framefs_fixtures STATIC EXCLUDE_FROM_ALL ${fixture_sources} support/folder.cc
            support/test_sources.cc)
target_link_libraries(framefs_fixtures PUBLIC framefs_fs)
# More optimisation would take longer than it saves.
target_compile_options(framefs_fixtures PRIVATE -O1)
framefs_join_files(framefs_fixtures)

add_executable(make_samples EXCLUDE_FROM_ALL tools/make_samples.cc)
target_link_libraries(make_samples PRIVATE framefs_fixtures)

add_executable(slow_mount EXCLUDE_FROM_ALL tools/slow_mount.cc mount/slow_source.cc)
target_link_libraries(slow_mount PRIVATE framefs_fs)
framefs_join_files(slow_mount)

if(FRAMEFS_FUZZ)
  # One program holds every target; scripts/fuzz picks one by name.
  add_executable(framefs_fuzz fuzz/targets.cc)
  target_link_options(framefs_fuzz PRIVATE -fsanitize=fuzzer)
  target_link_libraries(framefs_fuzz PRIVATE framefs_fixtures framefs_fs)
else()
  # Compiled without libFuzzer too, so that it is linted and does not rot.
  add_library(framefs_fuzz OBJECT EXCLUDE_FROM_ALL fuzz/targets.cc)
  target_link_libraries(framefs_fuzz PRIVATE framefs_fs)
endif()

if(benchmark_FOUND)
  add_executable(framefs_bench EXCLUDE_FROM_ALL bench/inner_loops.cc)
  target_link_libraries(framefs_bench PRIVATE framefs_fixtures framefs_fs benchmark::benchmark_main)
endif()

if(NOT GTest_FOUND)
  return()
endif()
include(GoogleTest)

# It is loaded into programs that have no sanitizer.
add_library(clock_shim MODULE EXCLUDE_FROM_ALL support/clock_shim.cc)
set_target_properties(clock_shim PROPERTIES COMPILE_OPTIONS "" LINK_OPTIONS "")

add_library(framefs_test_support STATIC EXCLUDE_FROM_ALL support/clock.cc support/clock_shim.cc
            support/process.cc support/search.cc)
target_compile_definitions(framefs_test_support PRIVATE FRAMEFS_BINARY_DIR="${PROJECT_BINARY_DIR}")
target_link_libraries(framefs_test_support PUBLIC framefs_fixtures framefs_fs GTest::gtest)
framefs_join_files(framefs_test_support)

# The sources form a library of objects, so that make compiles them without waiting for the layers.
function(framefs_test_program name)
  add_library(${name}_objects OBJECT EXCLUDE_FROM_ALL ${ARGN})
  target_link_libraries(${name}_objects PUBLIC framefs_test_support)
  # Optimising the tests' own code would take longer than it saves.
  target_compile_options(${name}_objects PRIVATE -O0)
  framefs_join_files(${name}_objects)
  add_executable(${name} EXCLUDE_FROM_ALL)
  target_link_libraries(${name} PRIVATE ${name}_objects)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
                       NO_PRETTY_VALUES PROPERTIES TIMEOUT 600 LABELS ${name})
endfunction()

file(GLOB_RECURSE unit_sources CONFIGURE_DEPENDS formats/*.cc cache/*.cc fs/*.cc)
framefs_test_program(unit_tests ${unit_sources})
target_link_libraries(unit_tests PRIVATE GTest::gtest_main)

add_custom_target(tests DEPENDS framefs unit_tests clock_shim)

# A sanitized framefs is tested by the ordinary build's mount tests, which only run it.
if(NOT FRAMEFS_SANITIZE)
  file(GLOB mount_sources CONFIGURE_DEPENDS mount/*.cc)
  framefs_test_program(mount_tests ${mount_sources})
  target_compile_definitions(mount_tests_objects PRIVATE FRAMEFS_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  # No test runs slow_mount, the fuzzer or the benchmarks. Building them holds them to the warnings.
  add_dependencies(tests mount_tests make_samples slow_mount framefs_fuzz)
  if(benchmark_FOUND)
    add_dependencies(tests framefs_bench)
  endif()
endif()

set_property(DIRECTORY APPEND PROPERTY TEST_INCLUDE_FILES ${CMAKE_CURRENT_SOURCE_DIR}/labels.cmake)
