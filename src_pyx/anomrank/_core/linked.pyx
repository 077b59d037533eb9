"""Adds evidence up along the graph: a window's surprising edges pass it on until each group holds its sum.

No shape is looked for. An edge conducts only as far as other surprising edges go on from both of its ends, so a star,
which is one node's doing, conducts nothing, while a chain, a ring, a funnel, a tree or a block does.
"""

from libc.stdint cimport uint64_t

from .memory cimport vector_fill, vector_free, vector_reserve
from .rows cimport MemberRow, PairRow
from .signs cimport GROUP, NO_ROW, Shortlist, Sign, shortlist_add, shortlist_wants
from .types cimport FAR, IN, NO_MEMORY, OK, OUT, SIDES, node_t, pair_of, pair_t, prefetch

cdef float LEAST_CONDUCTION = 0.02


# A node with a link.
cdef struct Junction:
    node_t node
    uint32_t onward  # the junction that it passes its evidence to; itself, if it holds its group's
    float surprise  # of its links
    float evidence
    int32_t pair  # of a link in its group
    int32_t sign  # the row of its group's sign


cdef void linked_free(Links* links) noexcept nogil:
    vector_free(&links.links)
    vector_free(&links.junctions)
    vector_free(&links.places)
    vector_free(&links.by_ends)


cdef void open_junctions(Links* links) noexcept nogil:
    """Give each node with a link a junction, and make the links name those."""
    cdef Junction* junctions = <Junction*>links.junctions.items
    cdef uint32_t* places = <uint32_t*>links.places.items
    cdef uint32_t place, count = 0
    cdef Link* link
    cdef size_t index
    cdef node_t node
    cdef int side
    for index in range(links.links.size):
        link = <Link*>links.links.items + index
        for side in range(SIDES):
            if index + FAR < links.links.size:
                prefetch(&places[link[FAR].ends[side]])
            node = link.ends[side]
            if places[node] == 0:
                junctions[count] = Junction(node, count, 0, 0, NO_ROW, NO_ROW)
                count += 1
                places[node] = count
            link.ends[side] = places[node] - 1
            junctions[link.ends[side]].surprise += link.surprise
    for place in range(count):
        places[junctions[place].node] = 0
    links.junctions.size = count


cdef inline uint32_t holder_of(Junction* junctions, uint32_t place) noexcept nogil:
    """The junction that holds this one's evidence. Each visit shortens the way there."""
    while junctions[place].onward != place:
        junctions[place].onward = junctions[junctions[place].onward].onward
        place = junctions[place].onward
    return place


cdef inline float conduction(const Link* link, const Junction* junctions) noexcept nogil:
    cdef float beyond = min(junctions[link.ends[OUT]].surprise, junctions[link.ends[IN]].surprise) - link.surprise
    return link.surprise * min(beyond, 1)


cdef inline pair_t undirected(const Link* link) noexcept nogil:
    return pair_of(min(link.ends[OUT], link.ends[IN]), max(link.ends[OUT], link.ends[IN]))


cdef Status merge_replies(Links* links) noexcept nogil:
    """An edge and its reply are one link, as surprising as the more surprising of the two."""
    cdef Link* all_links = <Link*>links.links.items
    cdef size_t index, place, places = 2
    while places < 2 * links.links.size:
        places *= 2
    links.by_ends.size = 0
    if vector_fill(&links.by_ends, places, sizeof(Link*)):
        return NO_MEMORY
    cdef Link** by_ends = <Link**>links.by_ends.items  # a hash table with linear probing
    cdef Link* link
    for index in range(links.links.size):
        link = &all_links[index]
        place = (undirected(link) * <uint64_t>0x9E3779B97F4A7C15 >> 32) & (places - 1)
        while by_ends[place] != NULL and undirected(by_ends[place]) != undirected(link):
            place = (place + 1) & (places - 1)
        if by_ends[place] == NULL:
            by_ends[place] = link
        else:
            by_ends[place].surprise = max(by_ends[place].surprise, link.surprise)
            link.surprise = 0
    return OK


cdef void pass_evidence_on(Links* links) noexcept nogil:
    cdef Junction* junctions = <Junction*>links.junctions.items
    cdef const Link* link
    cdef Junction* holder
    cdef Junction* giver
    cdef float conducted
    cdef size_t index
    for index in range(links.links.size):
        link = <const Link*>links.links.items + index
        conducted = conduction(link, junctions)
        if conducted <= LEAST_CONDUCTION:
            continue
        holder = &junctions[holder_of(junctions, link.ends[OUT])]
        giver = &junctions[holder_of(junctions, link.ends[IN])]
        if giver != holder:
            holder.evidence += giver.evidence
            giver.evidence = 0
            giver.onward = holder.onward
        holder.evidence += conducted
        holder.pair = link.pair


cdef void shortlist_groups(const Links* links, Shortlist* shortlist, const PairRow* pairs) noexcept nogil:
    cdef const Junction* junction
    cdef Sign* sign
    cdef size_t place
    for place in range(links.junctions.size):
        junction = <const Junction*>links.junctions.items + place
        if shortlist_wants(shortlist, junction.evidence, 1):
            sign = shortlist_add(shortlist, junction.evidence, 1)
            sign.row = pairs[junction.pair].roles[OUT]
            sign.pair = <int32_t>place  # until `linked_list_members`
            sign.amount = junction.evidence


cdef Status linked_gather(Links* links, size_t nodes, Survey* survey, const Vector* pairs) noexcept nogil:
    """Join the window's links into groups, and offer each group to the shortlist."""
    if vector_reserve(&links.junctions, SIDES * links.links.size, sizeof(Junction)):
        return NO_MEMORY
    if vector_fill(&links.places, nodes, sizeof(uint32_t)) or merge_replies(links):
        return NO_MEMORY
    open_junctions(links)
    pass_evidence_on(links)
    shortlist_groups(links, &survey.shortlists[GROUP][OUT], <const PairRow*>pairs.items)
    return OK


cdef Status linked_list_members(const Links* links, Vector* signs, size_t first_sign, Vector* members) noexcept nogil:
    """List the links that touch each group. The groups' signs are the last of `signs`, from `first_sign` on."""
    cdef Junction* junctions = <Junction*>links.junctions.items
    cdef const Link* link
    cdef Sign* sign
    cdef int32_t group
    cdef size_t index
    if first_sign == signs.size:
        return OK
    if vector_reserve(members, members.size + links.links.size, sizeof(MemberRow)):
        return NO_MEMORY
    for index in range(first_sign, signs.size):
        sign = <Sign*>signs.items + index
        junctions[sign.pair].sign = <int32_t>index
        sign.pair = NO_ROW
    for index in range(links.links.size):
        link = <const Link*>links.links.items + index
        group = junctions[holder_of(junctions, link.ends[OUT])].sign
        if group == NO_ROW:
            group = junctions[holder_of(junctions, link.ends[IN])].sign
        if group != NO_ROW:
            (<MemberRow*>members.items)[members.size] = MemberRow(group, link.pair)
            members.size += 1
    return OK
