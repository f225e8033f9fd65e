# find_package(Brood), then link a MODULE library to Brood::sdk. The C++ wrapper also needs
# nlohmann-json and C++20.
if(NOT TARGET Brood::sdk)
  get_filename_component(brood_include "${CMAKE_CURRENT_LIST_DIR}/../../../include" ABSOLUTE)
  add_library(Brood::sdk INTERFACE IMPORTED)
  set_target_properties(Brood::sdk PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${brood_include}")
endif()
