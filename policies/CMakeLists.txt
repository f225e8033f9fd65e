brood_library(policies SOURCES retry.cpp USES brood_model)
