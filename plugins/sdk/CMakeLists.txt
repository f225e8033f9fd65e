add_library(brood_sdk INTERFACE)
target_include_directories(brood_sdk INTERFACE include)

configure_file(brood.pc.in brood.pc @ONLY)
install(DIRECTORY include/ DESTINATION include)
install(FILES BroodConfig.cmake DESTINATION share/cmake/Brood)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/brood.pc DESTINATION share/pkgconfig)
