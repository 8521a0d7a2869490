(define (domain painting)
  (:requirements :strips :typing)
  (:types obj)
  (:predicates
    (handempty) (holding ?o - obj) (holdingside ?o - obj) (holdingtop ?o - obj) (ontable ?o - obj)
    (inbox ?o - obj) (inshelf ?o - obj) (isblank ?o - obj) (isboxcolor ?o - obj) (isshelfcolor ?o - obj)
    (isclean ?o - obj) (isdirty ?o - obj) (isdry ?o - obj) (iswet ?o - obj))

  (:action pick-side
    :parameters (?o - obj)
    :precondition (and (handempty) (ontable ?o))
    :effect (and (holding ?o) (holdingside ?o) (not (handempty)) (not (ontable ?o))))

  (:action pick-top
    :parameters (?o - obj)
    :precondition (and (handempty) (ontable ?o))
    :effect (and (holding ?o) (holdingtop ?o) (not (handempty)) (not (ontable ?o))))

  (:action wash
    :parameters (?o - obj)
    :precondition (and (holding ?o) (isdirty ?o))
    :effect (and (isclean ?o) (iswet ?o) (not (isdirty ?o)) (not (isdry ?o))))

  (:action dry
    :parameters (?o - obj)
    :precondition (and (holding ?o) (iswet ?o))
    :effect (and (isdry ?o) (not (iswet ?o))))

  (:action paint-for-shelf
    :parameters (?o - obj)
    :precondition (and (holding ?o) (isclean ?o) (isdry ?o) (isblank ?o))
    :effect (and (isshelfcolor ?o) (not (isblank ?o))))

  (:action place-in-shelf
    :parameters (?o - obj)
    :precondition (and (holdingside ?o))
    :effect (and (inshelf ?o) (handempty) (not (holding ?o)) (not (holdingside ?o))))

  (:action paint-for-box
    :parameters (?o - obj)
    :precondition (and (holding ?o) (isclean ?o) (isdry ?o) (isblank ?o))
    :effect (and (isboxcolor ?o) (not (isblank ?o))))

  (:action place-in-box
    :parameters (?o - obj)
    :precondition (and (holdingtop ?o))
    :effect (and (inbox ?o) (handempty) (not (holding ?o)) (not (holdingtop ?o)))))
