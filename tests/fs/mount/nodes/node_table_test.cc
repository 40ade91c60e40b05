#include "fs/mount/nodes/node_table.h"

#include <gtest/gtest.h>

#include "absl/strings/str_cat.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

class NodeTableTest : public testing::Test {
 protected:
  EntryPtr FileNumber(int i) {
    return sources_.names().Make({EntryKind::kExtraFile,
                                  absl::StrCat("a.tar/./", i),
                                  {"a", "b"},
                                  nullptr,
                                  {WayIntoArchive::kFiles}});
  }

  TestSources sources_;
};

TEST_F(NodeTableTest, EveryNodeAnswersUntilItIsForgotten) {
  NodeTable nodes(sources_.names(), {}, 4);
  std::vector<NodeId> ids(1000);
  for (int i = 0; NodeId & id : ids) id = nodes.FindOrAdd(FileNumber(i++))->id;
  for (int i = 0; const NodeId id : ids) {
    EXPECT_EQ(nodes.Find(id)->entry->key, FileNumber(i)->key);
    EXPECT_EQ(nodes.FindOrAdd(FileNumber(i++))->id, id);
  }
  for (const NodeId id : ids) nodes.Forget(id, id == ids[500] ? 1 : 2);
  EXPECT_EQ(nodes.Find(ids[0]), nullptr);
  EXPECT_EQ(nodes.Find(ids[500])->entry->key, FileNumber(500)->key);
}

TEST_F(NodeTableTest, SupersededNodeLosesItsNameButStillAnswers) {
  NodeTable nodes(sources_.names(), {});
  const NodePtr old = nodes.FindOrAdd(FileNumber(1));
  const NodePtr fresh = nodes.FindOrAdd(FileNumber(1), old);
  EXPECT_NE(fresh->id, old->id);
  EXPECT_EQ(nodes.FindOrAdd(FileNumber(1), old), fresh);
  EXPECT_EQ(nodes.Find(old->id), old);
}

}  // namespace
}  // namespace framefs::test
