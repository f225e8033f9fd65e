pkg_check_modules(ncurses REQUIRED IMPORTED_TARGET ncursesw)

# A library of its own, so that the macros of curses.h reach nothing else in a unity build.
brood_library(screen SOURCES terminal.cpp USES brood_os)
target_link_libraries(brood_screen PRIVATE PkgConfig::ncurses)

target_sources(brood PRIVATE board.cpp keys.cpp link.cpp paint.cpp tail.cpp top.cpp)
target_link_libraries(brood PRIVATE brood_screen)
