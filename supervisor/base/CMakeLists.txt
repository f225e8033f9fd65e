brood_library(base
  SOURCES encoding.cpp pattern.cpp pattern_limits.cpp quantities.cpp strings.cpp
  USES tl::expected)
