brood_library(base
  SOURCES encoding.cpp pattern.cpp quantities.cpp strings.cpp
  USES tl::expected)
