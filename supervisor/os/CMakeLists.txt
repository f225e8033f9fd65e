brood_library(os
  SOURCES cgroups.cpp credentials.cpp fd.cpp files.cpp measure.cpp procfs.cpp random.cpp socket.cpp
          spawn.cpp state_folder.cpp stillness.cpp trees.cpp
  USES brood_model)

# Apart from the rest, since a statically linked keeper cannot use the name service.
brood_library(names
  SOURCES accounts.cpp network.cpp
  USES brood_os)
