brood_library(control
  SOURCES attributes.cpp client.cpp json.cpp view.cpp
  USES brood_os nlohmann_json::nlohmann_json)
