# How Brood's libraries and programs are built.

if(BROOD_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all
                      -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

# UBSan describes each of its checks in a global. Guarding and relocating a million of those takes
# most of a short command's time, and the tests run thousands. UBSan itself checks global arrays.
if(BROOD_SANITIZE AND NOT BROOD_FUZZ)
  add_compile_options($<$<CXX_COMPILER_ID:GNU>:--param=asan-globals=0>)
  add_link_options($<$<STREQUAL:$<TARGET_PROPERTY:TYPE>,EXECUTABLE>:-no-pie>)
endif()

if(BROOD_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link
                      -fsanitize-ignorelist=${PROJECT_SOURCE_DIR}/tests/fuzz/unchecked.txt)
endif()

function(brood_warnings target)
  target_compile_definitions(${target} PRIVATE BROOD_VERSION="${PROJECT_VERSION}")
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wconversion -ffunction-sections
                                           $<$<BOOL:${BROOD_WERROR}>:-Werror>)
endfunction()

function(brood_source_options target)
  target_include_directories(${target} PUBLIC ${PROJECT_SOURCE_DIR}/supervisor ${PROJECT_SOURCE_DIR})
  brood_warnings(${target})
endfunction()

# brood_library(name SOURCES ... USES ...): USES states all that the library may depend on.
function(brood_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;USES")
  add_library(brood_${name} STATIC ${arg_SOURCES})
  target_link_libraries(brood_${name} PUBLIC ${arg_USES})
  brood_source_options(brood_${name})
endfunction()

# The build tree has the layout of an installed one, since the programs find each other by it.
function(brood_program name folder)
  cmake_parse_arguments(PARSE_ARGV 2 arg "" "" "SOURCES;USES")
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE ${arg_USES})
  target_link_options(${name} PRIVATE LINKER:--gc-sections LINKER:--as-needed)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${folder})
  brood_source_options(${name})
  install(TARGETS ${name} DESTINATION ${folder})
endfunction()

# For a program that is started often, and loads no plugin.
function(brood_link_statically name)
  if(NOT BROOD_SANITIZE)
    target_link_options(${name} PRIVATE -static-pie)
  elseif(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    target_link_options(${name} PRIVATE -static-libasan -static-libubsan)
  endif()
endfunction()
