// The clock for ages and deadlines.
#pragma once

#include <chrono>

namespace framefs {

using Clock = std::chrono::steady_clock;

}  // namespace framefs
