brood_library(base
  SOURCES encoding.cpp quantities.cpp strings.cpp
  USES tl::expected)
