brood_library(config
  SOURCES addresses.cpp config.cpp cycles.cpp definition.cpp diagnostics.cpp env_check.cpp
          flow_keys.cpp hosts.cpp inherited_keys.cpp json_value.cpp keys.cpp links.cpp machine_check.cpp
          node.cpp node_keys.cpp params.cpp plugin_values.cpp plugins.cpp probe_keys.cpp
          queue_keys.cpp reader.cpp resource_keys.cpp schema.cpp service_keys.cpp shell.cpp
          sources.cpp steps.cpp tasking_keys.cpp work_keys.cpp yaml.cpp yaml_builder.cpp
          yaml_text.cpp
  USES brood_calendar brood_names brood_policies fmt::fmt nlohmann_json::nlohmann_json yaml-cpp)
