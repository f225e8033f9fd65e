brood_library(os
  SOURCES accounts.cpp cgroups.cpp credentials.cpp fd.cpp files.cpp measure.cpp network.cpp
          procfs.cpp socket.cpp spawn.cpp state_folder.cpp trees.cpp
  USES brood_model)
