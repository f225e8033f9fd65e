brood_library(keeper_protocol
  SOURCES protocol.cpp
  USES brood_model)

brood_program(brood-keeper libexec/brood
  SOURCES check.cpp exec.cpp keeper.cpp link.cpp main.cpp notify.cpp output.cpp setup.cpp task.cpp
          tree.cpp
  USES brood_keeper_protocol brood_logs)

# With no shared libraries, a keeper forks faster and needs fewer pages and page tables of its own.
if(NOT BROOD_SANITIZE)
  target_link_options(brood-keeper PRIVATE -static-pie)
endif()
