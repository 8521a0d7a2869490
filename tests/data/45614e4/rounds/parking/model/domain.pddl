(define (domain parking)
  (:requirements :strips :typing)
  (:types car - object)
  (:predicates
    (in-bay ?x0 - car)
    (on-street ?x0 - car)
    (towed ?x0 - car)
    (idle))

  ; Runs the action (tow ?car).
  (:action tow-from-bay
    :parameters (?car - car)
    :precondition (and (idle) (in-bay ?car))
    :effect (and (towed ?car) (not (idle)) (not (in-bay ?car))))

  ; Runs the action (tow ?car).
  (:action tow-from-street
    :parameters (?car - car)
    :precondition (and (idle) (on-street ?car))
    :effect (and (towed ?car) (not (idle)) (not (on-street ?car))))

  (:action park
    :parameters (?car - car)
    :precondition (and (towed ?car))
    :effect (and (idle) (in-bay ?car) (not (towed ?car))))

  (:action leave
    :parameters (?car - car)
    :precondition (and (towed ?car))
    :effect (and (idle) (on-street ?car) (not (towed ?car))))
)
