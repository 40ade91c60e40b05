#include "fs/mount/nodes/node_table.h"

#include <gtest/gtest.h>

#include "absl/strings/str_cat.h"

namespace framefs::test {
namespace {

MountEntry FileNumber(int i) {
  return {EntryKind::kExtraFile, absl::StrCat("folder/", i), {"a", "b"}};
}

TEST(NodeTable, EveryNodeAnswersUntilItIsForgotten) {
  NodeTable nodes({}, 4);
  std::vector<NodeId> ids(1000);
  for (int i = 0; NodeId & id : ids) id = nodes.FindOrAdd(FileNumber(i++))->id;
  for (int i = 0; const NodeId id : ids) {
    EXPECT_EQ(nodes.Find(id)->entry, FileNumber(i));
    EXPECT_EQ(nodes.FindOrAdd(FileNumber(i++))->id, id);
  }
  for (const NodeId id : ids) nodes.Forget(id, id == ids[500] ? 1 : 2);
  EXPECT_EQ(nodes.Find(ids[0]), nullptr);
  EXPECT_EQ(nodes.Find(ids[500])->entry, FileNumber(500));
}

TEST(NodeTable, SupersededNodeLosesItsNameButStillAnswers) {
  NodeTable nodes({});
  const NodePtr old = nodes.FindOrAdd(FileNumber(1));
  const NodePtr fresh = nodes.FindOrAdd(FileNumber(1), old);
  EXPECT_NE(fresh->id, old->id);
  EXPECT_EQ(nodes.FindOrAdd(FileNumber(1), old), fresh);
  EXPECT_EQ(nodes.Find(old->id), old);
}

}  // namespace
}  // namespace framefs::test
