brood_library(keeper_protocol
  SOURCES protocol.cpp
  USES brood_model)

brood_program(brood-keeper libexec/brood
  SOURCES batch_signals.cpp cgroup.cpp check.cpp client.cpp core.cpp courier.cpp custody.cpp
          duties.cpp exec.cpp far.cpp gauge.cpp
          keeper.cpp line.cpp link.cpp main.cpp near.cpp notify.cpp output.cpp premises.cpp
          setup.cpp task.cpp tether.cpp tree.cpp tuner.cpp
  USES brood_keeper_protocol brood_logs brood_policies brood_sweep)

# With no shared libraries, a keeper forks faster and needs fewer pages and page tables of its own.
brood_link_statically(brood-keeper)
