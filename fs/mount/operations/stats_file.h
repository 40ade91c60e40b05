// @/stats.json. Thread-safe.
#pragma once

#include "cache/engine.h"

namespace framefs {

std::string TextOfStats(const Engine& engine);

}  // namespace framefs
