brood_program(brood-plugin libexec/brood
  SOURCES follower.cpp library.cpp main.cpp services.cpp
  USES brood_records brood_sdk Boost::filesystem Threads::Threads ${CMAKE_DL_LIBS})
