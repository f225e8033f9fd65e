brood_library(os
  SOURCES fd.cpp files.cpp network.cpp procfs.cpp socket.cpp spawn.cpp state_folder.cpp
  USES brood_model)
