brood_library(config
  SOURCES config.cpp cycles.cpp definition.cpp diagnostics.cpp env_check.cpp flow_keys.cpp
          inherited_keys.cpp json_value.cpp keys.cpp node.cpp node_keys.cpp params.cpp reader.cpp
          schema.cpp shell.cpp steps.cpp work_keys.cpp yaml.cpp yaml_builder.cpp yaml_text.cpp
  USES brood_os fmt::fmt nlohmann_json::nlohmann_json yaml-cpp)
