"""Anneal territories as a cellular Potts model: one pixel at a time goes over to a neighbour's owner."""

from __future__ import annotations

import numpy as np

from napari_sdd.compiling import kernel

# Columns of the table of items. Lengths are in pixels.
COLUMNS = 11
SIZE, SUM_X, SUM_Y, TARGET, PRESSURE, GOAL_X, GOAL_Y, PULL_X, PULL_Y, ROUND_X, ROUND_Y = range(COLUMNS)
# An item's contacts are listed in its row under the other item's number modulo this width.
TABLE_WIDTH = 512
_OWN = 100  # deeper than any shared ancestry


# Without fastmath, each operation here is one that IEEE 754 makes the same on every processor.
@kernel(error_model="numpy")
def sweep(
    owner: np.ndarray,
    neighbours: np.ndarray,
    centres: np.ndarray,
    zone: np.ndarray,
    zone_penalty: np.ndarray,
    items: np.ndarray,
    group: np.ndarray,
    ancestry: np.ndarray,
    boundary_cost: np.ndarray,
    pair_table: np.ndarray,
    pair_sum: np.ndarray,
    rewards: np.ndarray,
    lengths: np.ndarray,
    gains: np.ndarray,
    no_contact_cost: float,
    temperatures: np.ndarray,
    order: np.ndarray,
    exponential_draws: np.ndarray,
    seed: int,
) -> None:
    """Try each pixel once per temperature. `owner`, `items` and the border `lengths` change in place.

    Pair 0 stands for all pairs without contact. A pixel never leaves if its item, or any part of the
    hierarchy that the item is bound to, would fall in two: the ancestry that the six neighbours share with
    the item must rise once and fall once.
    """
    count, longest, mask = np.uint32(len(items)), len(gains) - 1, np.uint32(TABLE_WIDTH - 1)
    state = np.uint64(seed)
    for turn in range(len(temperatures)):
        temperature = temperatures[turn]
        for index in range(len(order)):
            pixel = order[index]
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            old = owner[pixel]
            new = owner[neighbours[pixel, ((state >> np.uint64(48)) * np.uint64(6)) >> np.uint64(16)]]
            if new == old or new >= count:
                continue
            old_group, new_group = group[old], group[new]
            floor = ancestry[old_group, new_group]
            other = owner[neighbours[pixel, 5]]
            before = _OWN if other == old else max(ancestry[old_group, group[other]], floor)
            was_new, swing, runs = other == new, 0, 0
            for side in range(6):
                other = owner[neighbours[pixel, side]]
                level = _OWN if other == old else max(ancestry[old_group, group[other]], floor)
                swing += max(level - before, 0)
                runs += was_new != (other == new)
                before, was_new = level, other == new
            if swing != _OWN - floor or runs != 2 or items[old, SIZE] < 3:
                continue

            x, y = centres[pixel, 0], centres[pixel, 1]
            change = zone_penalty[zone[pixel], new] - zone_penalty[zone[pixel], old]
            item, sign = old, -1
            for _ in range(2):
                size, target = items[item, SIZE], items[item, TARGET]
                per_pixel = 1 / size
                middle_x, middle_y = items[item, SUM_X] * per_pixel, items[item, SUM_Y] * per_pixel
                dx, dy = x - middle_x, y - middle_y
                cost = items[item, PRESSURE] * (size + 0.5 * sign - target)
                cost += items[item, ROUND_X] * dx * dx + items[item, ROUND_Y] * dy * dy
                cost += items[item, PULL_X] * (middle_x - items[item, GOAL_X]) * dx * per_pixel
                cost += items[item, PULL_Y] * (middle_y - items[item, GOAL_Y]) * dy * per_pixel
                # Each side of the pixel is a step along the border with that neighbour.
                other, steps = owner[neighbours[pixel, 0]], 0
                for side in range(1, 7):
                    steps += 1
                    following = owner[neighbours[pixel, side]] if side < 6 else count + np.uint32(2)
                    if following != other:
                        if other != item:
                            cost += steps * boundary_cost[group[item], group[other]]
                            pair = pair_table[min(item, other), max(item, other) & mask]
                            if pair_sum[pair] == item + other:
                                length = lengths[pair]
                                gain = (
                                    gains[min(length + sign * steps, longest)] - gains[min(length, longest)]
                                )
                                cost -= steps * no_contact_cost + sign * rewards[pair] * gain
                        other, steps = np.uint32(following), 0
                change += sign * cost
                item, sign = new, 1
            draw = exponential_draws[(state >> np.uint64(32)) & np.uint64(len(exponential_draws) - 1)]
            if change > temperature * draw:
                continue

            owner[pixel] = new
            item, sign = old, -1
            for _ in range(2):
                items[item, SIZE] += sign
                items[item, SUM_X] += sign * x
                items[item, SUM_Y] += sign * y
                for side in range(6):
                    other = owner[neighbours[pixel, side]]
                    pair = pair_table[min(item, other), max(item, other) & mask]
                    if other != item and pair_sum[pair] == item + other:
                        lengths[pair] += sign
                item, sign = new, 1


def compile_sweep() -> None:
    row, table = np.zeros(0, np.uint32), np.zeros((0, 1), np.uint32)
    numbers, facts, counts = row.astype(float), table.astype(float), row.astype(np.int64)
    hierarchy = row, table.astype(np.int8), table.astype(np.float32)
    borders = table, counts, numbers, counts, numbers, 0.0
    sweep(row, table, facts, row, facts, facts, *hierarchy, *borders, numbers, row, numbers, 0)
