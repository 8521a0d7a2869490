; An action called place that has no effect is a rule: nothing may be put on a smaller object.
(define (domain hanoi)
  (:requirements :strips :negative-preconditions)
  (:predicates (smaller ?a ?b))
  (:action place :parameters (?object ?site) :precondition (not (smaller ?site ?object))))
