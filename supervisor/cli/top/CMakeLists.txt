target_sources(brood PRIVATE top.cpp)
