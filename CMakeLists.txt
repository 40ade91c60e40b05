cmake_minimum_required(VERSION 3.25)
project(framefs VERSION 1.0.0 LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# A static library need not wait for those that it uses.
set(CMAKE_OPTIMIZE_DEPENDENCIES ON)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

option(FRAMEFS_WERROR "Treat warnings as errors" OFF)
option(FRAMEFS_FUZZ "Build for libFuzzer; needs clang" OFF)
option(FRAMEFS_BY_LAYER "Compile each layer as one file; turn it off for quick builds after an edit" ON)
set(FRAMEFS_SANITIZE "" CACHE STRING "A list for -fsanitize=, such as address,undefined")

# Designated initialisers leave members at their defaults on purpose.
add_compile_options(-Wall -Wextra -Wconversion -Wno-missing-field-initializers
                    $<$<BOOL:${FRAMEFS_WERROR}>:-Werror>)
if(FRAMEFS_SANITIZE)
  add_compile_options(-fsanitize=${FRAMEFS_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${FRAMEFS_SANITIZE})
endif()
if(FRAMEFS_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
  # clang takes many minutes to instrument its unrolled rounds, which parse nothing.
  set_source_files_properties(formats/simd/blake3.cc PROPERTIES COMPILE_OPTIONS
                              "-fno-sanitize=all;-DHWY_COMPILE_ONLY_STATIC")
endif()
# Without this, position-independent code inlines no function that another file can call.
add_compile_options(-fno-semantic-interposition)
add_compile_definitions(_FILE_OFFSET_BITS=64)
include_directories(${PROJECT_SOURCE_DIR})

find_package(Threads REQUIRED)
find_package(absl REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(CODECS REQUIRED IMPORTED_TARGET
                  libzstd liblz4 blosc libdeflate libxxhash libcrypto simdjson libhwy
                  zlib libisal liblzma>=5.4 re2)
find_package(BZip2 REQUIRED)
pkg_check_modules(FUSE REQUIRED IMPORTED_TARGET fuse3>=3.12)

# Most of a file's compile time goes into its headers and their templates.
function(framefs_join_files target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endfunction()
# Highway compiles each of these several times over.
set_source_files_properties(formats/simd/blake3.cc formats/simd/bytes_simd.cc
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# One library per layer. scripts/check-includes holds their includes to fs -> cache -> formats.
function(framefs_layer name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${name}/*.cc)
  list(FILTER sources EXCLUDE REGEX "/main\\.cc$")
  add_library(framefs_${name} STATIC ${sources})
  target_link_libraries(framefs_${name} PUBLIC ${ARGN})
  if(FRAMEFS_BY_LAYER)
    framefs_join_files(framefs_${name})
  else()
    target_precompile_headers(framefs_${name} PRIVATE <algorithm> <chrono> <condition_variable>
      <functional> <map> <memory> <span> <absl/container/flat_hash_map.h> <absl/status/statusor.h>
      <absl/strings/str_cat.h> <absl/strings/str_split.h> <absl/time/time.h>)
  endif()
endfunction()

framefs_layer(formats PkgConfig::CODECS BZip2::BZip2 absl::statusor absl::strings absl::str_format absl::time
              absl::btree absl::flat_hash_map absl::flat_hash_set absl::int128)
framefs_layer(cache framefs_formats Threads::Threads)
framefs_layer(fs framefs_cache PkgConfig::FUSE)
target_compile_definitions(framefs_fs PUBLIC FUSE_USE_VERSION=312 FRAMEFS_VERSION="${PROJECT_VERSION}")

add_executable(framefs fs/main.cc)
target_link_libraries(framefs PRIVATE framefs_fs)
target_link_options(framefs PRIVATE LINKER:-z,now)

enable_testing()
add_subdirectory(tests)
add_subdirectory(packaging)
