pkg_check_modules(ncurses REQUIRED IMPORTED_TARGET ncursesw)

# A library of its own, so that the macros of curses.h reach nothing else in a unity build.
brood_library(terminal SOURCES terminal.cpp USES brood_os)
target_link_libraries(brood_terminal PRIVATE PkgConfig::ncurses)

target_sources(brood PRIVATE board.cpp keys.cpp link.cpp paint.cpp tail.cpp top.cpp)
target_link_libraries(brood PRIVATE brood_terminal)
