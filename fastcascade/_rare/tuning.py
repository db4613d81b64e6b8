"""Every tuned constant of `estimate`. A poor one costs time or coverage, but adds no bias.

A stored proposal does not depend on them. After a change, run `make problems`.
"""

# Stopping. A run that stopped as soon as its error looked small would favour errors that are
# underestimated. So it is judged only now and then, the first time at a size that the pilots chose.
MIN_SAMPLES = 2000
EFFECTIVE_HITS_TO_STOP = 100
MIN_GROWTH, MAX_GROWTH, SPARE_SAMPLES = 1.25, 2.0, 1.1
UNTRUSTED_FACTOR = 1.3  # an error that the diagnostics doubt must be so much smaller than asked
USUAL_SAMPLES, LARGEST_RUN = 100_000, 1e7  # a search and its run seldom draw fewer, or more

# The curve below the highest level.
CURVE = (0.75, 0.5, 0.25, 0.1, 0.01)  # the shares of that level at which it is judged
CURVE_HITS, CURVE_SAMPLES = 60, 16_000  # a run goes on for so many effective hits, to this size
CURVE_ERROR = 3  # times the error asked for is enough there

# Whether to search at all.
CHEAPEST_SEARCH, SAMPLES_A_PAIR = 100_000, 3  # its cost, in plain samples
PLAIN_PILOT = 0.05  # of that cost
CHEAPEST_SEARCH_IN_TIME, STATES_A_PAIR, STATES_A_FAILURE = 3_000_000, 5, 3  # the same in states
PILOT_IN_TIME, MIN_PILOT, MAX_PILOT = 1 / 30, 8, 20_000  # of that cost; and replications
MIN_HITS, FIRST_SIZE = 5, 100
COMMON = 0.2  # of the replications. If so many have a blackout, there is nothing to search for

# Rounds. A round's effort is counted in cascades.
FIRST_EFFORT, GROWTH, MIN_EFFORT, MAX_EFFORT = 3000, 1.5, 50, 1_000_000
BUDGET_ROUNDS = 12  # what is left of max_samples must last for so many
MANY_WAYS = 4  # times the effort with hidden failures, or from a standing state with weather
MIN_ROUNDS, MAX_ROUNDS = 3, 30
# These are multiples of the effort.
EXTENSIONS, KEPT_EXTENSIONS = 5, 0.5
COMBINED_SETS, MAX_COMBINED_SETS = 1 / 12, 1000
EXPOSED_SETS, MAX_EXPOSED_SETS = 1 / 6, 2000
PROMISING_PROBES, UNCERTAIN_PROBES, LEAST_PILOT = 0.5, 1 / 3, 0.2
SETTLED = 60  # effective hits in a round, from which its variance is believed
PILOT_SHARE = 0.4  # pilots go on until they are this large beside the run that would follow
FINEST_TUNING = 0.03  # a smaller error asked for leaves them no more to learn
UNFOUND, OVERLOOKED = 0.5, 0.2  # of that error: what a round may still find, and one set may hide

# Screening. All pairs are solved while their number times the branches is below PAIR_WORK. Beyond,
# those that interact most are: as many as that allows, and at least so many for each event.
PAIR_WORK, MIN_PAIRS_AN_EVENT = 1e9, 20
CUSTOM_PAIRS = 50_000  # in place of that bound, since each is a call of Python
MAX_AFFECTED, SLIGHT = 24, 0.02  # branches kept for an event; the least change of loading
# States that differ by less than these, in hazard and as a share of the level, count as the same.
SAME_HAZARD, SAME_SHED = 0.01, 0.005
SMALL_SHED = 20  # times a shed takes the level's place there, if that is less
HOT_TOLERANCE, VERY_HOT = 5, 10  # the first of those two grows with the hazard, up to this
# A set is wholly novel if it has this much more than the sum of its parts.
NOVEL_HAZARD, NOVEL_SHED, MIN_NOVELTY = 0.2, 0.05, 0.1
MAX_HAZARD, HAZARD_REACH, LEAST_REACH = 3, 1 / 30, 1e-3  # in ranking larger sets, beside shed
# A hot branch, or an exposed one, that is likelier to fail than this is left to tilting.
UNLIKELY, LIKELY_HIDDEN = 1e-3, 0.05
UNIONS = 8  # for each set that is to be treated as novel
CAUSE_SIZES = (2, 3, 4)  # so many of a hit's most telling failures are candidates too

# Random Chemistry.
SHARE_OUT, MIN_OUT, MAX_OUT = 1 / 6, 6, 48  # of the events, in a large outage
OUTAGE_BATCH, MAX_BY_SHED, MAX_BY_HAZARD = 2000, 32, 8  # and how many of them are cut down
PARTS, KEPT = 10, 0.7  # at each step, so many parts with this share of the members
RECALL = 0.5  # about the probability that a set which an outage holds is what is left of it
LARGEST_FIND = 6
NEEDED = 0.8  # a set is a find if its best part does less than this of its harm
# So many of the known sets that shed this share of the level are broken up, or they would win.
MAX_KNOWN, KNOWN_SHED = 1000, 0.2

# Ranking the candidates.
EVEN_BINS, GEOMETRIC_BINS = 160, 90  # of shed
MIN_TO_AIM_AT = 20  # probes; until so many reach a level, the aim is the highest shed that do
AIM, SHARP_AIM = 1.5, 3.0  # powers on the scores: to share out samples, and to pick the best sets
SHARP_SHARE = 5.0  # a base's score is mostly by the sharp aim
MAX_AHEAD = 10.0  # a shed beyond the aim scores at most so much more
HIT_SHARE, HIT_MEMORY = 0.4, 0.5  # the pilots' say beside the probes'; what a round leaves of it
NEGLIGIBLE = 0.005  # a part of the probability that is not worth a search
MAX_BASES, MIN_LIFT = 3000, 2.0  # of each kind; what a set must add to its parts, as a factor
LEAST_COST, COST_POWER = 4, 1.5  # of a cascade, by its outages
STANDING_PROBES = 20  # the least for a novel set that could matter, in a chronological run
MILD_PROBES = 0.3  # beside the fitted densities' 1
MIN_OPEN = 0.05  # with varying loads or units, or hidden failures, even a harmless set may do harm
# When a trigger's member is forced.
LATER_STAGES = 3  # about how many chances it has to fail after stage 1
MIN_STAGE_1, STAGE_1_IF_HIDDEN = 0.05, 0.6
PRIOR_WEIGHT, LEARNED_STAGE_1 = 0.2, 2 / 3  # beside a round's hits; the most say that those have

# The cross-entropy fit.
# The fewest cascades that it is fitted to; short of them the level is lowered. Fewer will do at the
# goal, or above a shed that many share.
ELITE, ELITE_AT_GOAL, ELITE_ABOVE = 120, 40, 10
EVENNESS, RESTRAINT = 0.05, 0.45  # weights are flattened until this share of the hits is effective
MAX_FITTED, MAX_SHRUNK, MIN_SHRUNK = 1000, 200, 20  # hits; more than that are resampled
SHRINKING_WORK = 0.25  # beside the round's samples
HEAVINESS = 1.5  # a power on the weights, since the heavy hits are those served worst
MAX_GOALS, ITERATIONS = 4, 6
# It is drawn towards a mild tilt of the model, as if by this much more data. Too little tilt costs
# some hits; too much gives heavy-tailed weights.
PRIOR_HITS, PRIOR_DRAWS, PRIOR_HOT_FAILURES = 5.0, 600.0, 6.0
LEARNED_CAP, MIN_MULTIPLIER, MAX_FLOOR = 0.95, 0.3, 0.98
# Tilting stops once a path's weight is this many times the probability sought: whatever the path
# then does, it can add little variance. While still climbing, it goes on much longer.
WEIGHT_CUTOFF, CLIMBING_WEIGHT_CUTOFF, CLIMBING_FLOOR = 10.0, 0.01, 0.9
FIRST_WEIGHT_CUTOFF, MAX_WEIGHT_CUTOFF, MILD_FLOOR = 1e-6, 1e-3, 0.5

# The score. It is learned where hits have so many stages, and a sample this relative variance.
LONG_RUN, HIGH_VARIANCE = 4, 30
SPLIT_WEIGHT = 6.0  # a hit should weigh about so many times the probability sought
SCORE_PILOTS, SCORE_CASCADES = 10_000, 3000  # drawn, and fitted to
SCORE_LEAST_CHANCE, SCORE_PREFERENCE = 0.05, 4  # in choosing those; a power on their shed
SCORE_POWER, SCORE_RATIO, SCORE_RIDGE, SCORE_ITERATIONS = 10, 5.0, 1.0, 40

# The mixture. The model's own density has its share exactly, and the others divide the rest.
MODEL_SHARE = 0.1
TRIGGER_SHARE, CURVE_SHARE, DEFENSIVE_SHARE, FITTED_SHARE = 0.4, 0.1, 0.15, 0.05
NEAR_SHARE, EVEN_BASES = 0.2, 0.75  # for a base and one more failure; a power on the bases' merit
# Beside a base, so many each: of any events, of those that do harm alone, and of those in the hits.
NEAR_FAILURES, USUAL_BASE = 0.35, 3  # the second is a base's members
CROWDED_SHARE = 0.6  # more for the fitted density, where blackouts are sums of many usual failures
UNCERTAIN_SHARE = 0.15  # beside the triggers' need: for those that have shown nothing yet
MAX_TRIGGERS = 4000  # for each density; more would slow the weighing of every path
DEFENSIVE_FAILURES, DEFENSIVE_LATER = 2.5, (0.25, 1.5)  # the second, where stage 1 is given
STRIKES, STRIKING_FLOOR, STRIKING_SHARE = 1.2, 0.7, 0.3  # from a standing state
EXPOSED_TRIPS, MAX_ODDS = 0.3, 30.0
LARGE_SET, STORM_FAILURES = 4, (4.0, 7.0)  # branches; a density for each of the latter
STORM_FLOOR, STORM_SHARE = 0.8, 0.25
SEVERE_OUTAGES, SEVERE_CONTRAST = 0.3, 0.5  # from which storms are severe

# Operating conditions.
MIN_SURVEYED, MAX_SURVEYED_STATES, MIN_SCREENED, MAX_SCREENED = 16, 3_000_000, 2, 24
NEARNESS = 6  # a power on a shed's share of the level
HAZARD_HARM, HAZARD_SHARE = 0.1, 0.3  # beside shed: in a failure's harm, and a condition's danger
LEAST_COVER = 0.1  # what one more screened condition must add
GROUPS = 48  # of like conditions; and as many bands of load
# Shares of the draws: by the weights, evenly, by the survey, where hits were, and beside those.
OWN_SHARE, EVEN_SHARE, SURVEY_SHARE, FOUND_SHARE, LIKE_SHARE = 0.1, 0.1, 0.15, 0.25, 0.2
WEATHER_SHARE, MAX_WEATHERED = 0.3, 100  # beside those; and the candidates that it goes by
LEARNED_CONDITIONS, CONDITION_MEMORY = 2, 0.7  # beside even draws; what a round leaves of its hits
USUAL_EXCEEDED = (0.01, 0.1, 0.5)  # about the share of the time that has more load
WORST_SHARE = 0.4  # of a candidate's probes, in the condition where it was seen at its worst
MIN_FURTHER, MAX_FURTHER = 1000, 20_000  # probes in each round; one more for each condition
PROBES_IF_SEEN, MAX_PROBED = 64, 100  # and the sets that get them, of those seen to reach a level
