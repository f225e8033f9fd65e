find_package(OpenSSL REQUIRED COMPONENTS Crypto)

# Apart from the rest, because Beast's headers are slow to compile.
add_library(web_http STATIC http/connection.cpp http/listener.cpp http/url.cpp)
target_link_libraries(web_http PUBLIC brood_sdk PRIVATE Boost::headers Threads::Threads)

# The pages and the API's description are compiled in, as string literals.
file(GLOB assets CONFIGURE_DEPENDS pages/*.html pages/*.css pages/*.svg pages/*.js openapi.json)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${assets})
set(asset_entries "")
foreach(asset IN LISTS assets)
  cmake_path(GET asset FILENAME name)
  file(READ ${asset} content)
  string(APPEND asset_entries "{\"${name}\", R\"asset(${content})asset\"},\n")
endforeach()
configure_file(assets.cpp.in assets.cpp @ONLY)
add_library(web_assets STATIC ${CMAKE_CURRENT_BINARY_DIR}/assets.cpp)
target_include_directories(web_assets PRIVATE .)

foreach(part web_http web_assets)
  set_target_properties(${part} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  brood_warnings(${part})
endforeach()

brood_plugin(web
  SOURCES actions.cpp call.cpp command.cpp lookups.cpp metrics.cpp overview.cpp place.cpp site.cpp
          streams.cpp timeline.cpp tokens.cpp web.cpp
  USES web_assets web_http OpenSSL::Crypto)
