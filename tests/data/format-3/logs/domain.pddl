(define (domain scene)
  (:requirements :strips :typing :negative-preconditions :equality :quantified-preconditions)
  (:types site spot posture - object movable fixture region - site)
  (:predicates
    (on ?o - movable ?p - site)
    (holding ?o - movable)
    (hand-empty)
    (support ?p - site)
    (part-of ?r - site ?p - site)
    (at ?o - movable ?s - spot)
    (suits ?o - movable ?s - spot)
    (lies-on ?s - spot ?p - site)
    (grounded ?s - spot)
    (lies-over ?s - spot ?t - spot)
    (in-posture ?c - posture)
    (belongs ?o ?t))

  ; Runs the action (pick ?o).
  (:action pick
    :parameters (?o - movable ?fixture - fixture)
    :precondition (and (hand-empty) (on ?o ?fixture)
      (forall (?other - movable) (not (on ?other ?o))))
    :effect (and (holding ?o) (not (hand-empty)) (not (on ?o ?fixture))))

  (:action place
    :parameters (?o - movable ?p - site)
    :precondition (and (holding ?o) (support ?p) (belongs ?o ?p) (not (= ?o ?p)))
    :effect (and (hand-empty) (on ?o ?p) (not (holding ?o))))
)
