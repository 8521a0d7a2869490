(define (domain scene)
  (:requirements :strips :typing :negative-preconditions :equality :quantified-preconditions :conditional-effects)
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
    (in-posture ?c - posture))

  (:action pick
    :parameters (?o - movable)
    :precondition (and (hand-empty) (forall (?x - movable) (not (on ?x ?o))))
    :effect (and (holding ?o) (not (hand-empty)) (forall (?p - site) (not (on ?o ?p)))
      (forall (?s - spot) (not (at ?o ?s)))))

  (:action place
    :parameters (?o - movable ?p - site)
    :precondition (and (holding ?o) (support ?p) (not (= ?o ?p)))
    :effect (and (on ?o ?p) (hand-empty) (not (holding ?o))))

  (:action place-at
    :parameters (?o - movable ?s - spot)
    :precondition (and (holding ?o) (suits ?o ?s) (grounded ?s))
    :effect (and (at ?o ?s) (hand-empty) (not (holding ?o))
      (forall (?p - site) (when (lies-on ?s ?p) (on ?o ?p)))))

  ; Runs the action (place-at ?o ?s).
  (:action place-at-stacked
    :parameters (?o - movable ?s - spot ?below - movable ?t - spot)
    :precondition (and (holding ?o) (suits ?o ?s) (lies-over ?s ?t) (suits ?below ?t) (at ?below ?t))
    :effect (and (at ?o ?s) (on ?o ?below) (hand-empty) (not (holding ?o))))
)
