// Takes hold of a scope's files as they are at one moment, although logrotate may be at work.
#pragma once

#include "fs/logs/search_scope.h"

namespace framefs {

// Holds the files that have changed last, and sets the scope's order. That leaves out the
// files whose records another one has too. The folders are listed again for as long as a rotation
// is under way. If it does not end, the scope gets a failure. Thread-safe.
void OpenScope(Engine& engine, SearchScope& scope, WorkAllowance allowance);

}  // namespace framefs
