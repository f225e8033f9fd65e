brood_library(inside
  SOURCES attributes.cpp events.cpp line.cpp lock.cpp offspring.cpp talk.cpp vocabulary.cpp
  USES brood_control brood_terminal)

brood_program(brood-front bin
  SOURCES front.cpp
  USES brood_inside)
set_target_properties(brood-front PROPERTIES OUTPUT_NAME brood)

# Loading the C++ library alone takes longer than a whole command may.
brood_link_statically(brood-front)
